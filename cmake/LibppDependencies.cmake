# What libpp links. An installation keeps this file, to find the same libraries for its users.
set(MPI_CXX_SKIP_MPICXX ON)
find_package(MPI REQUIRED COMPONENTS CXX)
find_package(OpenMP REQUIRED COMPONENTS CXX)
find_package(GSL REQUIRED)
find_package(HDF5 REQUIRED COMPONENTS C)
find_package(fmt REQUIRED)
find_package(ZLIB REQUIRED)

find_package(PkgConfig REQUIRED)
pkg_check_modules(FFTW REQUIRED IMPORTED_TARGET fftw3f)
pkg_check_modules(CFITSIO REQUIRED IMPORTED_TARGET cfitsio)

find_path(RANDOM123_INCLUDE_DIR Random123/philox.h REQUIRED)
