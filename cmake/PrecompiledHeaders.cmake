# Much of a first build goes into reading the same headers for each file. ccache and clang-tidy cannot use
# precompiled headers, and they hide a missing #include, so development and CI do without.
if(NOT CMAKE_CXX_COMPILER_LAUNCHER)
  set(uncached ON)
endif()
option(PPSKY_PRECOMPILE "Precompile the common headers, for a quicker first build" ${uncached})

if(PPSKY_PRECOMPILE)
  set(common_headers <algorithm> <array> <chrono> <cmath> <complex> <filesystem> <fstream> <functional> <map> <memory>
      <numeric> <optional> <set> <span> <sstream> <string> <variant> <vector> <fmt/format.h> <fmt/ranges.h> <mpi.h>)
  target_precompile_headers(pp PRIVATE ${common_headers})
  target_precompile_headers(ppmaps PRIVATE ${common_headers})
  target_precompile_headers(ppapp PRIVATE ${common_headers} <nlohmann/json.hpp>)
endif()
