add_custom_target(test_plugins)
add_dependencies(test_plugins ppsky_plugins)
function(keep_for_tests name)
  set_target_properties(${name} PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/test_plugins)
  add_dependencies(test_plugins ${name})
endfunction()

ppsky_add_plugin(blob ${PROJECT_SOURCE_DIR}/examples/custom_plugin/blob.cpp)
ppsky_add_plugin(counts ${PROJECT_SOURCE_DIR}/examples/c_plugin/counts.c)
ppsky_add_plugin(column ${PROJECT_SOURCE_DIR}/examples/matter_plugin/column.cpp)
ppsky_add_plugin(ball fixtures/ball.cpp)
ppsky_add_plugin(faulty fixtures/faulty.cpp)
foreach(fault no_symbol unresolved newer idle)
  ppsky_add_plugin(${fault} fixtures/unloadable.c)
  string(TOUPPER ${fault} macro)
  target_compile_definitions(${fault} PRIVATE ${macro})
endforeach()

# These see only the frozen header, never today's. Nothing under v1/ may change.
foreach(source v1/frozen.c v1/frozen_line.c fixtures/crowded.c)
  get_filename_component(name ${source} NAME_WE)
  add_library(${name} MODULE ${source})
  target_include_directories(${name} PRIVATE v1)
  set_target_properties(${name} PROPERTIES C_STANDARD 99 C_EXTENSIONS OFF)
endforeach()

foreach(name blob counts column ball faulty no_symbol unresolved newer idle frozen frozen_line crowded)
  keep_for_tests(${name})
endforeach()

add_library(plugin_testing INTERFACE)
target_link_libraries(plugin_testing INTERFACE ppmaps)
target_compile_definitions(plugin_testing INTERFACE SHIPPED_PLUGINS="${PPSKY_PLUGIN_BUILD_DIR}"
                           TEST_PLUGINS="${PROJECT_BINARY_DIR}/test_plugins")
add_dependencies(plugin_testing test_plugins)

ppsky_add_tests(plugins MPI LIBRARIES plugin_testing)
