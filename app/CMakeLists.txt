file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
list(FILTER sources EXCLUDE REGEX "/app/main\\.cpp$")
add_library(ppapp STATIC ${sources})
target_compile_definitions(ppapp
  PUBLIC PPSKY_VERSION="${PROJECT_VERSION}" PRIVATE PPSKY_PLUGIN_INSTALL_DIR="${PPSKY_PLUGIN_INSTALL_DIR}")
target_link_libraries(ppapp
  PUBLIC ppmaps PRIVATE CLI11::CLI11 tomlplusplus::tomlplusplus nlohmann_json::nlohmann_json ZLIB::ZLIB)

# No time is spent here, and it compiles twice as fast this way.
target_compile_options(ppapp PRIVATE -Og)

# These files are short beside the headers that they share, so each folder is compiled as one unit, but for the
# files that hold a header-only library.
file(GLOB glue CONFIGURE_DEPENDS commands/*.cpp config/*.cpp run/*.cpp)
list(FILTER glue EXCLUDE REGEX "/(command_line|entry|summary)\\.cpp$")
foreach(file ${glue})
  string(REGEX REPLACE ".*/([a-z]+)/[^/]+$" "\\1" folder ${file})
  set_source_files_properties(${file} PROPERTIES UNITY_GROUP ${folder})
endforeach()
set_target_properties(ppapp PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)

add_executable(ppsky main.cpp)
target_link_libraries(ppsky PRIVATE ppapp)
set_target_properties(ppsky PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
add_dependencies(ppsky ppsky_plugins)
