#pragma once

#include <cstddef>
#include <utility>

namespace pp {

/// Zeroed memory straight from the system. It costs nothing until it is touched and can be given back from
/// the front, so one lattice can turn into another without both being held.
class Pages {
 public:
  Pages() = default;
  explicit Pages(std::size_t bytes);
  Pages(Pages&& other) noexcept { swap(other); }
  Pages& operator=(Pages&& other) noexcept {
    Pages(std::move(other)).swap(*this);
    return *this;
  }
  ~Pages();

  template <class T>
  T* as() const {
    return static_cast<T*>(data_);
  }
  /// The contents of the first `bytes` bytes are no longer needed.
  void discard_front(std::size_t bytes);

 private:
  void swap(Pages& other) noexcept {
    std::swap(data_, other.data_);
    std::swap(bytes_, other.bytes_);
    std::swap(discarded_, other.discarded_);
  }

  void* data_ = nullptr;
  std::size_t bytes_ = 0;
  std::size_t discarded_ = 0;
};

/// Asks for huge pages in memory that has not been touched yet. Only a hint: they are quicker to get, and
/// scattered reads miss fewer of them.
void prefer_huge_pages(void* data, std::size_t bytes);

}  // namespace pp
