ppsky_add_tests(patches MPI EACH_LEVEL SphereMeans.*:Maxima.*)
