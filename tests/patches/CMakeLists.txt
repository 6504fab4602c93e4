ppsky_add_tests(patches MPI)
