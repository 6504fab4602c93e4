ppsky_add_tests(observe MPI LIBRARIES plugin_testing)
