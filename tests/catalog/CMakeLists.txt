ppsky_add_tests(catalog MPI)
