find_package(GTest REQUIRED)

add_library(test_main STATIC support/main.cpp)
target_link_libraries(test_main PUBLIC pp GTest::gtest GTest::gmock)
# The code under test is optimised in its libraries; the assertions themselves only need to compile quickly.
target_compile_options(test_main PUBLIC -O1)
target_compile_definitions(test_main PUBLIC PPSKY_TEST_DATA="${CMAKE_CURRENT_SOURCE_DIR}/data")

# Open MPI refuses root, and more ranks than cores, unless told otherwise. Idle ranks and threads must yield.
set(test_environment OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
    OMPI_MCA_rmaps_base_oversubscribe=1 OMPI_MCA_hwloc_base_binding_policy=none
    OMPI_MCA_mpi_yield_when_idle=1 OMPI_MCA_pml=ob1 OMP_WAIT_POLICY=passive)
if(PPSKY_SANITIZE)
  # Open MPI leaks from libraries that it has unloaded, which no suppression can name.
  list(APPEND test_environment ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1
       UBSAN_OPTIONS=print_stacktrace=1)
endif()

# Builds the calling folder's *_test.cpp as NAME_tests. Suites named Mpi* also run on 2 and 3 ranks, and
# those that the filter EACH_LEVEL picks at the narrower vector levels.
function(ppsky_add_tests name)
  cmake_parse_arguments(arg "MPI" "EACH_LEVEL" "LIBRARIES" ${ARGN})
  file(GLOB sources CONFIGURE_DEPENDS *_test.cpp)
  add_executable(${name}_tests ${sources})
  target_link_libraries(${name}_tests PRIVATE test_main ${arg_LIBRARIES})
  ppsky_compile_by_folder(${name}_tests FOLDERS .)
  add_test(NAME ${name} COMMAND ${name}_tests)
  set_tests_properties(${name} PROPERTIES ENVIRONMENT "${test_environment}")
  if(arg_EACH_LEVEL AND NOT PPSKY_SANITIZE)
    foreach(bits 128 256)
      add_test(NAME ${name}_${bits}_bits COMMAND ${name}_tests --gtest_filter=${arg_EACH_LEVEL} ${bits})
      set_tests_properties(${name}_${bits}_bits PROPERTIES ENVIRONMENT "${test_environment}")
    endforeach()
  endif()
  if(arg_MPI)
    foreach(ranks 2 3)
      add_test(NAME ${name}_${ranks}_ranks COMMAND ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} ${ranks}
               $<TARGET_FILE:${name}_tests> --gtest_filter=Mpi*)
      set_tests_properties(${name}_${ranks}_ranks PROPERTIES ENVIRONMENT "${test_environment};OMP_NUM_THREADS=1")
    endforeach()
  endif()
endfunction()

file(GLOB suites CONFIGURE_DEPENDS */CMakeLists.txt)
foreach(suite ${suites})
  get_filename_component(folder ${suite} DIRECTORY)
  add_subdirectory(${folder})
endforeach()
