file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
add_library(ppmaps STATIC ${sources})
target_include_directories(ppmaps PUBLIC ${PROJECT_SOURCE_DIR}/plugins/include)
target_compile_definitions(ppmaps PRIVATE BOOST_DLL_USE_STD_FS)
ppsky_compile_by_folder(ppmaps FOLDERS host observe output pixels plot sky spectra)
target_link_libraries(ppmaps
  PUBLIC pp PkgConfig::HEALPIX PkgConfig::SHARP PkgConfig::GD
  PRIVATE Boost::headers ZLIB::ZLIB ${CMAKE_DL_LIBS})
