find_package(benchmark REQUIRED)
find_library(FFTW_OMP_LIBRARY fftw3f_omp HINTS ${FFTW_LIBRARY_DIRS} REQUIRED)

add_library(mpi_trace MODULE trace/mpi_trace.cpp)
target_link_libraries(mpi_trace PRIVATE MPI::MPI_CXX)

# One program holds every *_benchmark.cpp. Choose among them with --benchmark_filter.
file(GLOB sources CONFIGURE_DEPENDS *_benchmark.cpp support/*.cpp)
add_executable(ppsky_benchmarks ${sources})
target_link_libraries(ppsky_benchmarks
  PRIVATE ${FFTW_OMP_LIBRARY} ppmaps benchmark::benchmark nlohmann_json::nlohmann_json)
target_compile_definitions(ppsky_benchmarks PRIVATE
  PPSKY_PROGRAM="${PROJECT_BINARY_DIR}/bin/ppsky" PPSKY_MPIEXEC="${MPIEXEC_EXECUTABLE}"
  PPSKY_PLUGIN_DIR="${PPSKY_PLUGIN_BUILD_DIR}" PPSKY_CONFIG_DIR="${PROJECT_SOURCE_DIR}/configs"
  PPSKY_TRACER="$<TARGET_FILE:mpi_trace>" PPSKY_SCRATCH_DIR="${CMAKE_CURRENT_BINARY_DIR}")
add_dependencies(ppsky_benchmarks mpi_trace)
set_target_properties(ppsky_benchmarks PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
