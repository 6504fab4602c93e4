include(${CMAKE_CURRENT_LIST_DIR}/LibppDependencies.cmake)

find_package(Boost 1.74 REQUIRED)
find_package(CLI11 REQUIRED)
find_package(tomlplusplus REQUIRED)
find_package(nlohmann_json REQUIRED)
pkg_check_modules(HEALPIX REQUIRED IMPORTED_TARGET healpix_cxx)
pkg_check_modules(SHARP REQUIRED IMPORTED_TARGET libsharp)
pkg_check_modules(GD REQUIRED IMPORTED_TARGET gdlib)
