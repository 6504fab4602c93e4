cmake_minimum_required(VERSION 3.25)
project(ppsky VERSION 1.9.0 LANGUAGES C CXX
        DESCRIPTION "Mock extragalactic skies from mass-Peak Patch halos")

include(cmake/LeastCompiler.cmake)

find_package(GTest QUIET)
find_package(benchmark QUIET)
if(GTest_FOUND AND benchmark_FOUND AND NOT SKBUILD)
  set(can_test ON)
endif()
option(PPSKY_TESTS "Build the tests and benchmarks" ${can_test})
option(PPSKY_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
option(PPSKY_PACKAGE "Build the Python package's extension, as pip does" OFF)
option(PPSKY_WERROR "Treat compiler warnings as errors" OFF)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

# The two math flags let loops vectorise and, unlike -ffast-math, keep NaN checks and the order of sums.
add_compile_options(-Wall -Wextra -Wshadow -fno-math-errno -fno-trapping-math
                    $<$<BOOL:${PPSKY_WERROR}>:-Werror>)
# Functions that pass wide vectors by value are always inlined, so their ABI does not matter.
add_compile_options(-Wno-psabi)
# Clang warns of each `omp simd` loop that it leaves scalar, which depends on the optimisation level.
add_compile_options($<$<CXX_COMPILER_ID:Clang>:-Wno-pass-failed>)

if(PPSKY_SANITIZE)
  set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
  # Sanitized code has no clones for each vector level, and is run only where it is built.
  include(CheckCXXCompilerFlag)
  check_cxx_compiler_flag(-march=native has_native)
  add_compile_options($<$<BOOL:${has_native}>:-march=native>)
  add_compile_options(${sanitizers} -O1 -g1 -fno-omit-frame-pointer -D_GLIBCXX_ASSERTIONS)
  add_link_options(${sanitizers})
endif()

include(GNUInstallDirs)
# The program finds its plugins by this path from itself, in the build tree as in an installation.
set(PPSKY_PLUGIN_INSTALL_DIR lib/ppsky/plugins)
set(PPSKY_PLUGIN_BUILD_DIR ${PROJECT_BINARY_DIR}/${PPSKY_PLUGIN_INSTALL_DIR})
include(cmake/Dependencies.cmake)
include(cmake/UnityBuild.cmake)

add_subdirectory(libpp)
add_subdirectory(plugins)
add_subdirectory(maps)
add_subdirectory(app)
if(PPSKY_PACKAGE)
  add_subdirectory(python)
endif()
include(cmake/PrecompiledHeaders.cmake)
include(cmake/Install.cmake)
if(PPSKY_TESTS)
  enable_testing()
  add_subdirectory(tests)
  if(NOT PPSKY_SANITIZE)
    add_subdirectory(benchmarks)
  endif()
endif()
