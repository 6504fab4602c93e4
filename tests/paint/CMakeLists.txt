ppsky_add_tests(paint MPI LIBRARIES plugin_testing)
