file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
add_library(pp STATIC ${sources})
target_include_directories(pp PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}>)
target_include_directories(pp SYSTEM PUBLIC ${RANDOM123_INCLUDE_DIR})
target_compile_features(pp PUBLIC cxx_std_20)
target_link_libraries(pp
  PUBLIC MPI::MPI_CXX OpenMP::OpenMP_CXX fmt::fmt PkgConfig::FFTW PkgConfig::CFITSIO GSL::gsl
  PRIVATE HDF5::HDF5 ZLIB::ZLIB)
