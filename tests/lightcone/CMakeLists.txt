ppsky_add_tests(lightcone MPI)
