ppsky_add_tests(unresolved MPI EACH_LEVEL Deposit.*:FaintSample.*:TileMeshes.*:FineSlabs.*:Tracers.* LIBRARIES ppmaps)
