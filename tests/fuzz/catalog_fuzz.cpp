#include "tests/fuzz/fuzz.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace pp;
  using namespace pp::fuzz;
  CatalogOptions options;
  // This also reaches gzip, and PINOCCHIO's binary files.
  options.format = CatalogFormat::kText;
  // The length chooses the options, so that a seed is a plain file.
  if (size % 5 == 0) options.columns = {{"X", "1"}, {"Y", "2"}, {"Z", "3"}, {"M500C", "4"}};
  if (size % 7 < 2) options.geometry = static_cast<Geometry>(size % 7 + 1);
  if (size % 3 == 0) options.redshift = 1;
  if (size % 4 == 0) options.length_unit = "Mpc/h";
  if (size % 4 < 2) options.mass_unit = "Msun/h";
  read_catalog(file_of(as_text(data, size)), options);
  return 0;
}
