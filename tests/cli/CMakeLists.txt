# Each test_NAME.py is the test cli_NAME. Debian's Python is the one that sees Debian's packages.
find_program(PPSKY_PYTHON python3 HINTS /usr/bin REQUIRED)

file(GLOB scripts CONFIGURE_DEPENDS test_*.py)
foreach(script ${scripts})
  get_filename_component(stem ${script} NAME_WE)
  string(REGEX REPLACE "^test" "cli" name ${stem})
  add_test(NAME ${name} COMMAND ${PPSKY_PYTHON} -B -m pytest -q -p no:cacheprovider ${script}
           --basetemp ${CMAKE_CURRENT_BINARY_DIR}/${name})
  set_tests_properties(${name} PROPERTIES ENVIRONMENT
    "${test_environment};PPSKY_BUILD_DIR=${PROJECT_BINARY_DIR};PPSKY_MPIEXEC=${MPIEXEC_EXECUTABLE}")
endforeach()

add_executable(lone_failure lone_failure.cpp)
target_link_libraries(lone_failure PRIVATE ppapp)

add_library(network_disk MODULE network_disk.c)
target_compile_options(network_disk PRIVATE -fno-sanitize=all)

# test_install.py builds this against an installation. Here it only tells clang-tidy its flags.
add_executable(count_halos EXCLUDE_FROM_ALL ${PROJECT_SOURCE_DIR}/examples/library/count_halos.cpp)
target_link_libraries(count_halos PRIVATE pp)
