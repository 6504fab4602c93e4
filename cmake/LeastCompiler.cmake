# Older compilers fail late and obscurely, on C++20's ranges and on __builtin_shufflevector.
set(least_GNU 12)
set(least_Clang 14)
set(least ${least_${CMAKE_CXX_COMPILER_ID}})
if(least AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS least)
  message(FATAL_ERROR "ppsky needs GCC ${least_GNU} or Clang ${least_Clang}, or later, but ${CMAKE_CXX_COMPILER} is "
          "version ${CMAKE_CXX_COMPILER_VERSION}. Name another with -DCMAKE_CXX_COMPILER, in a new build folder.")
endif()
