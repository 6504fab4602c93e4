#include "libpp/lattice/pages.hpp"

#include <sys/mman.h>

#include <algorithm>
#include <cstdint>
#include <memory>
#include <new>

namespace pp {
namespace {

constexpr std::size_t kHugePage = std::size_t{2} << 20;

}  // namespace

void prefer_huge_pages(void* data, std::size_t bytes) {
  if (bytes >= 4 * kHugePage && std::align(kHugePage, kHugePage, data, bytes) != nullptr)
    madvise(data, bytes, MADV_HUGEPAGE);
}

Pages::Pages(std::size_t bytes) : bytes_(bytes) {
  if (bytes == 0) return;
  void* data = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (data == MAP_FAILED) throw std::bad_alloc();
  data_ = data;
  prefer_huge_pages(data_, bytes_);
}

Pages::~Pages() {
  if (data_ != nullptr) munmap(data_, bytes_);
}

void Pages::discard_front(std::size_t bytes) {
  const auto first = reinterpret_cast<std::uintptr_t>(data_);
  const std::uintptr_t end = (first + std::min(bytes, bytes_)) / kHugePage * kHugePage;
  if (end <= first + discarded_) return;
  madvise(as<std::byte>() + discarded_, end - first - discarded_, MADV_DONTNEED);
  discarded_ = end - first;
}

}  // namespace pp
