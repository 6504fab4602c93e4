// Compiles the file that PP_LANES names once for each x86-64 vector level, after lanes.hpp, and each time in
// a namespace of its own. PP_BEST(function) picks one. Unlike a PP_VECTORISED function, each version has as
// many lanes as its registers. That file includes no library: a source file does so first, outside any level.

#include "libpp/core/vector_level.hpp"

namespace pp {
namespace {

#define PP_VECTOR_BITS PP_BASELINE_BITS
namespace baseline {
#include "libpp/core/lanes.hpp"
#include PP_LANES
}  // namespace baseline
#undef PP_VECTOR_BITS

#if PP_HAS_LEVELS
#pragma GCC push_options
#pragma GCC target("avx2,fma,bmi,bmi2")
#define PP_VECTOR_BITS 256
namespace avx2 {
#include "libpp/core/lanes.hpp"
#include PP_LANES
}  // namespace avx2
#undef PP_VECTOR_BITS

#pragma GCC target("avx512f,avx512vl,avx512bw,avx512dq")
#define PP_VECTOR_BITS 512
namespace avx512 {
#include "libpp/core/lanes.hpp"
#include PP_LANES
}  // namespace avx512
#undef PP_VECTOR_BITS
#pragma GCC pop_options
#endif

}  // namespace
}  // namespace pp

#undef PP_LANES
