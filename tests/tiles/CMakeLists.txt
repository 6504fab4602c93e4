ppsky_add_tests(tiles MPI EACH_LEVEL Cube.*)
