#pragma once

#include <atomic>
#include <cstdint>
#include <exception>

#include "libpp/core/error.hpp"

namespace pp {

/// While this is set, every parallel_for() of the process throws an Error at its next item. It is for work on
/// one rank: several must stop together, which a Monitor can ask for.
inline std::atomic<bool> parallel_work_is_halted = false;

/// Calls body(i) for 0 <= i < count on this rank's threads. Unlike a bare OpenMP loop it carries the first
/// exception out to the caller.
template <class Body>
void parallel_for(std::int64_t count, const Body& body) {
  std::exception_ptr failure;
  std::atomic<bool> failed = false;
#pragma omp parallel for schedule(dynamic)
  for (std::int64_t i = 0; i < count; ++i) {
    if (failed.load(std::memory_order_relaxed)) continue;
    try {
      if (parallel_work_is_halted.load(std::memory_order_relaxed)) throw Error("the work was halted");
      body(i);
    } catch (...) {
      if (!failed.exchange(true)) failure = std::current_exception();
    }
  }
  if (failure) std::rethrow_exception(failure);
}

}  // namespace pp
