#include "maps/observe/cmb_spectra.hpp"
#include "maps/observe/passband_file.hpp"
#include "tests/fuzz/fuzz.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace pp;
  using namespace pp::fuzz;
  const std::string_view bytes = as_text(data, size);
  const auto finite = [](const std::vector<double>& values) {
    return std::ranges::all_of(values, [](double x) { return std::isfinite(x); });
  };
  accept_or_refuse([&] {
    Notices notices;
    const Passband band = read_passband(BandEntry(file_of(bytes).string()), notices);
    require(!band.weights.empty() && band.weights.size() == band.frequencies.size());
    require(band.ghz > 0 && finite(band.weights) && finite(band.frequencies));
  });
  accept_or_refuse([&] {
    const CmbSpectra spectra = read_cmb_spectra(lines_of(bytes));
    for (const auto* spectrum : {&spectra.tt, &spectra.ee, &spectra.bb, &spectra.te, &spectra.kk})
      require(finite(*spectrum));
  });
  return 0;
}
