file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
add_library(pp STATIC ${sources})
target_include_directories(pp PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}>)
target_include_directories(pp SYSTEM PUBLIC ${RANDOM123_INCLUDE_DIR})
if(PPSKY_SANITIZE)
  # Checks would make tiles' transforms take nearly all of the tests' time, and cannot see into mapped pages.
  set_source_files_properties(tiles/cube.cpp PROPERTIES COMPILE_OPTIONS "-O3;-fno-sanitize=all")
endif()
ppsky_compile_by_folder(pp FOLDERS catalog core cosmology io lightcone statistics)
target_compile_features(pp PUBLIC cxx_std_20)
target_link_libraries(pp
  PUBLIC MPI::MPI_CXX OpenMP::OpenMP_CXX fmt::fmt PkgConfig::FFTW PkgConfig::CFITSIO GSL::gsl
  PRIVATE HDF5::HDF5 ZLIB::ZLIB)
