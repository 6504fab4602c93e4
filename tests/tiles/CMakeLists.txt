ppsky_add_tests(tiles MPI)
