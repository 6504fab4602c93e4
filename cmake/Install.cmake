# The layout is fixed and no file names the prefix, so an installation can be moved.
include(CMakePackageConfigHelpers)

install(TARGETS ppsky DESTINATION bin)
install(DIRECTORY plugins/include/ DESTINATION include)

set_target_properties(pp PROPERTIES EXPORT_NAME libpp)
install(TARGETS pp EXPORT ppskyTargets DESTINATION lib/ppsky INCLUDES DESTINATION include/ppsky)
file(STRINGS cmake/public_headers.txt public_headers REGEX "^libpp/")
foreach(header ${public_headers})
  get_filename_component(folder ${header} DIRECTORY)
  install(FILES ${header} DESTINATION include/ppsky/${folder})
endforeach()

write_basic_package_version_file(ppskyConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(EXPORT ppskyTargets NAMESPACE ppsky:: DESTINATION lib/cmake/ppsky)
install(FILES cmake/ppskyConfig.cmake cmake/LibppDependencies.cmake plugins/PpskyPlugin.cmake
        ${PROJECT_BINARY_DIR}/ppskyConfigVersion.cmake DESTINATION lib/cmake/ppsky)

install(DIRECTORY configs examples DESTINATION share/ppsky USE_SOURCE_PERMISSIONS
        PATTERN build EXCLUDE PATTERN __pycache__ EXCLUDE)
install(DIRECTORY docs DESTINATION share/doc/ppsky PATTERN ppsky.1 EXCLUDE)
install(FILES README.md LICENSE CITATION.cff DESTINATION share/doc/ppsky)
install(FILES docs/ppsky.1 DESTINATION share/man/man1)

# `cpack` in the build folder makes the Debian package.
set(CPACK_GENERATOR DEB)
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_CONTACT "The ppsky developers")
set(CPACK_PACKAGE_DESCRIPTION "ppsky finds mass-Peak Patch halos along the past lightcone, and paints them with
loadable plugins into HEALPix maps of the SZ effects, lensing, the CIB and lines.")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "openmpi-bin, fonts-dejavu-core")
# The first three build a plugin, and all of them build a program with libpp.
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "cmake, g++, make, pkg-config, libopenmpi-dev, libfftw3-dev, libgsl-dev, \
libcfitsio-dev, libhdf5-dev, libfmt-dev, librandom123-dev, zlib1g-dev")
include(CPack)
