ppsky_add_tests(unresolved MPI LIBRARIES ppmaps)
