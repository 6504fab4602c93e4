#include "libpp/io/power_file.hpp"
#include "tests/fuzz/fuzz.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace pp;
  using namespace pp::fuzz;
  PowerFileOptions options;
  // The length chooses the options, so that a seed is a plain file.
  if (size % 2 == 1) options.format = static_cast<PowerFormat>(size / 2 % 5);
  if (size % 7 < 2) options.units = static_cast<PowerUnits>(size % 7 + 1);
  options.rescale = size % 3 != 0;
  accept_or_refuse([&] {
    const PowerFile file = read_power_file(lines_of(as_text(data, size)), {}, options);
    require(std::isnormal(file.sigma8) && std::isnormal(file.table_sigma8));
    for (const double k : {1e-3, 0.1, 10.0}) require(file.power(k) >= 0 && std::isfinite(file.power(k)));
  });
  return 0;
}
