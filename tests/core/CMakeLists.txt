ppsky_add_tests(core MPI EACH_LEVEL Lanes.*)
