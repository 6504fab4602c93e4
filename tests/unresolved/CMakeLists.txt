ppsky_add_tests(background MPI LIBRARIES ppmaps)
