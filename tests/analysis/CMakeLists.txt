ppsky_add_tests(analysis MPI LIBRARIES ppmaps)
