# ppsky_add_plugin(NAME SOURCE...) builds libNAME.so from C or C++ sources. It needs only the plugin headers,
# which the target ppsky::plugin supplies, and exports only the descriptor.
function(ppsky_add_plugin name)
  add_library(${name} MODULE ${ARGN})
  target_link_libraries(${name} PRIVATE ppsky::plugin m)
  set_target_properties(${name} PROPERTIES PREFIX lib SUFFIX .so
    C_VISIBILITY_PRESET hidden CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
  if(CMAKE_CXX_COMPILER_LOADED)
    target_compile_features(${name} PRIVATE cxx_std_20)
  endif()
  # A project that chose no build type would otherwise paint several times more slowly.
  target_compile_options(${name} PRIVATE $<$<CONFIG:>:-O2>)
endfunction()
