ppsky_add_tests(app MPI LIBRARIES ppapp)
