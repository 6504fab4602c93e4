# find_package(ppsky) gives ppsky_add_plugin(), and needs no other package.
# find_package(ppsky COMPONENTS libpp) also gives the target ppsky::libpp, and finds MPI and the rest for it.

if(NOT TARGET ppsky::plugin)
  get_filename_component(_ppsky_include "${CMAKE_CURRENT_LIST_DIR}/../../../include" REALPATH)
  add_library(ppsky::plugin INTERFACE IMPORTED)
  set_target_properties(ppsky::plugin PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${_ppsky_include}")
endif()
include("${CMAKE_CURRENT_LIST_DIR}/PpskyPlugin.cmake")

foreach(_ppsky_component IN LISTS ppsky_FIND_COMPONENTS)
  if(_ppsky_component STREQUAL "libpp")
    enable_language(C) # for FindHDF5
    include("${CMAKE_CURRENT_LIST_DIR}/LibppDependencies.cmake")
    include("${CMAKE_CURRENT_LIST_DIR}/ppskyTargets.cmake")
    set(ppsky_libpp_FOUND TRUE)
  elseif(ppsky_FIND_REQUIRED_${_ppsky_component})
    set(ppsky_FOUND FALSE)
    set(ppsky_NOT_FOUND_MESSAGE "ppsky has no component ${_ppsky_component}; its only one is libpp")
  endif()
endforeach()
