file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
list(FILTER sources EXCLUDE REGEX "/app/main\\.cpp$")
add_library(ppapp STATIC ${sources})
target_compile_definitions(ppapp
  PUBLIC PPSKY_VERSION="${PROJECT_VERSION}" PRIVATE PPSKY_PLUGIN_INSTALL_DIR="${PPSKY_PLUGIN_INSTALL_DIR}")
target_link_libraries(ppapp
  PUBLIC ppmaps PRIVATE CLI11::CLI11 tomlplusplus::tomlplusplus nlohmann_json::nlohmann_json ZLIB::ZLIB)

# No time is spent here, and it compiles twice as fast this way.
target_compile_options(ppapp PRIVATE -Og)

# The files that hold a header-only library stay apart.
ppsky_compile_by_folder(ppapp FOLDERS analysis commands config run
                        APART config/command_line.cpp config/entry.cpp run/summary.cpp)

add_executable(ppsky main.cpp)
target_link_libraries(ppsky PRIVATE ppapp)
set_target_properties(ppsky PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
add_dependencies(ppsky ppsky_plugins)
