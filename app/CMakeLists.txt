file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
list(FILTER sources EXCLUDE REGEX "/app/main\\.cpp$")
add_library(ppapp STATIC EXCLUDE_FROM_ALL ${sources})
target_compile_definitions(ppapp
  PUBLIC PPSKY_VERSION="${PROJECT_VERSION}" PRIVATE PPSKY_PLUGIN_INSTALL_DIR="${PPSKY_PLUGIN_INSTALL_DIR}")
target_link_libraries(ppapp
  PUBLIC ppmaps PRIVATE CLI11::CLI11 tomlplusplus::tomlplusplus nlohmann_json::nlohmann_json ZLIB::ZLIB)
# No time is spent in these, and they compile twice as fast this way.
file(GLOB glue CONFIGURE_DEPENDS commands/*.cpp config/*.cpp run/*.cpp)
set_source_files_properties(${glue} PROPERTIES COMPILE_OPTIONS -Og)

add_executable(ppsky EXCLUDE_FROM_ALL main.cpp)
target_link_libraries(ppsky PRIVATE ppapp)
set_target_properties(ppsky PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
add_dependencies(ppsky ppsky_plugins)
