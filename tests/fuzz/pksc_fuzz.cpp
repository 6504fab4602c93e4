#include "tests/fuzz/fuzz.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace pp;
  using namespace pp::fuzz;
  CatalogOptions options;
  options.format = CatalogFormat::kPksc;
  read_catalog(file_of(as_text(data, size)), options);
  return 0;
}
