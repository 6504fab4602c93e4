ppsky_add_tests(unresolved MPI EACH_LEVEL Deposit.*:FaintSample.*:TileMeshes.*:FineSlabsTest.*:Tracers.* LIBRARIES ppmaps)
