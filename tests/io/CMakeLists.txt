ppsky_add_tests(io MPI)
