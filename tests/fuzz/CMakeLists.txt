# NAME_fuzz.cpp is a libFuzzer target under scripts/fuzz. In any other build it is a test that replays seeds/NAME.
option(PPSKY_FUZZ "Link the fuzz targets with libFuzzer (needs Clang)" OFF)

file(GLOB targets CONFIGURE_DEPENDS *_fuzz.cpp)
if(PPSKY_FUZZ)
  # Only the parsers and what they call are instrumented, which saves most of the build.
  set(maps ${PROJECT_SOURCE_DIR}/maps)
  file(GLOB parsers CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/libpp/io/*.cpp ${PROJECT_SOURCE_DIR}/libpp/catalog/*.cpp
       ${maps}/output/map_reader.cpp ${maps}/pixels/*.cpp ${maps}/observe/passband*.cpp ${maps}/observe/cmb_file.cpp
       ${maps}/host/column_file.cpp)
  file(GLOB support CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/libpp/core/*.cpp
       ${PROJECT_SOURCE_DIR}/libpp/cosmology/*.cpp ${maps}/host/library.cpp ${maps}/observe/cmb_spectra.cpp)
  set(sanitize -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
  set_source_files_properties(${support} PROPERTIES COMPILE_OPTIONS -fno-sanitize=all)
  add_library(fuzzed STATIC ${parsers} ${support})
  target_include_directories(fuzzed PUBLIC ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/plugins/include
                             ${RANDOM123_INCLUDE_DIR})
  target_compile_definitions(fuzzed PUBLIC _GLIBCXX_ASSERTIONS PRIVATE BOOST_DLL_USE_STD_FS)
  target_compile_options(fuzzed PUBLIC -O1 -gline-tables-only ${sanitize} -fsanitize=fuzzer-no-link)
  target_link_options(fuzzed PUBLIC ${sanitize} -fsanitize=fuzzer ${OpenMP_CXX_FLAGS})
  target_link_libraries(fuzzed PUBLIC MPI::MPI_CXX fmt::fmt GSL::gsl HDF5::HDF5 ZLIB::ZLIB PkgConfig::CFITSIO
                        PkgConfig::HEALPIX)
else()
  add_library(fuzzed STATIC replay.cpp)
  target_compile_options(fuzzed PUBLIC -O1)
  target_link_libraries(fuzzed PUBLIC ppmaps)
endif()

foreach(source ${targets})
  get_filename_component(target ${source} NAME_WE)
  string(REPLACE _fuzz "" name ${target})
  add_executable(${target} ${source})
  target_link_libraries(${target} PRIVATE fuzzed)
  if(NOT PPSKY_FUZZ)
    add_test(NAME ${target} COMMAND ${target} ${CMAKE_CURRENT_SOURCE_DIR}/seeds/${name})
    set_tests_properties(${target} PROPERTIES ENVIRONMENT "${test_environment}")
  endif()
endforeach()

target_link_libraries(hdf5_fuzz PRIVATE HDF5::HDF5)

if(PPSKY_FUZZ)
  file(GLOB config CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/app/config/*.cpp)
  target_sources(config_fuzz PRIVATE ${config})
  target_link_libraries(config_fuzz PRIVATE CLI11::CLI11 tomlplusplus::tomlplusplus)
else()
  target_link_libraries(config_fuzz PRIVATE ppapp)
endif()
