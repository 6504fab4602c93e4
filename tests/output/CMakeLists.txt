ppsky_add_tests(output MPI LIBRARIES ppmaps)
