ppsky_add_tests(lattice MPI)
