#pragma once

#include <omp.h>

#include <functional>
#include <memory>
#include <utility>
#include <vector>

namespace pp {

/// One T for each thread of a parallel_for, made when the thread first asks for it.
template <class T>
class PerThread {
 public:
  template <class... Arguments>
  explicit PerThread(Arguments... arguments)
      : make_([arguments...] { return std::make_unique<T>(arguments...); }), items_(omp_get_max_threads()) {}

  T& mine() {
    auto& item = items_[omp_get_thread_num()];
    if (!item) item = make_();
    return *item;
  }

 private:
  std::function<std::unique_ptr<T>()> make_;
  std::vector<std::unique_ptr<T>> items_;
};

}  // namespace pp
