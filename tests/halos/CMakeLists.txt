ppsky_add_tests(halos MPI)

add_test(NAME halos_7_ranks COMMAND ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} 7 $<TARGET_FILE:halos_tests>
         --gtest_filter=MpiBox.SmallLattices*)
set_tests_properties(halos_7_ranks PROPERTIES ENVIRONMENT "${test_environment};OMP_NUM_THREADS=1")
