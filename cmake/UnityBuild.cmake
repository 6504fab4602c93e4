# Most files are short beside the headers that they share, so each of these folders of the calling one is compiled
# as one unit. Names in unnamed namespaces must then differ within a folder. Folders of hot loops are left out, so that
# what is inlined in one file does not depend on its neighbours.
function(ppsky_compile_by_folder target)
  cmake_parse_arguments(arg "" "" "FOLDERS;APART" ${ARGN})
  foreach(folder ${arg_FOLDERS})
    file(GLOB files CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} ${folder}/*.cpp)
    list(REMOVE_ITEM files ${arg_APART})
    set_source_files_properties(${files} PROPERTIES UNITY_GROUP ${folder})
  endforeach()
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
  # GCC takes the files of a unit for headers, in which a class should hold no type of an unnamed namespace.
  target_compile_options(${target} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)
endfunction()
