# The component `python` is the package's compiled part. pyproject.toml adds the files of ppsky/.
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir
                OUTPUT_VARIABLE nanobind_DIR OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
find_package(nanobind 2.5 CONFIG REQUIRED)

add_library(ppcall STATIC core/call.cpp core/held_maps.cpp core/profile_fit.cpp)
target_link_libraries(ppcall PUBLIC ppapp)

nanobind_add_module(_core NB_SUPPRESS_WARNINGS core/module.cpp core/bind_call.cpp core/bind_cosmology.cpp
                    core/bind_painter.cpp)
target_link_libraries(_core PRIVATE ppcall)
target_compile_options(nanobind-static PRIVATE -Wno-shadow)
# Other extensions may hold other versions of the same symbols.
target_link_options(_core PRIVATE LINKER:--exclude-libs,ALL)
set_target_properties(_core ppsky PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)

add_custom_target(ppsky_package)
add_dependencies(ppsky_package _core ppsky)

set(in_package COMPONENT python EXCLUDE_FROM_ALL)
get_property(plugins TARGET ppsky_plugins PROPERTY MANUALLY_ADDED_DEPENDENCIES)
install(TARGETS _core DESTINATION ppsky ${in_package})
install(TARGETS ppsky DESTINATION ppsky/bin ${in_package})
install(TARGETS ${plugins} DESTINATION ppsky/${PPSKY_PLUGIN_INSTALL_DIR} ${in_package})
