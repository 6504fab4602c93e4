ppsky_add_tests(core MPI)
