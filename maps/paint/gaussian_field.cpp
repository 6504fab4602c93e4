#include "maps/paint/gaussian_field.hpp"

#include "libpp/core/parallel.hpp"
#include "maps/paint/harmonics.hpp"

namespace pp {

void add_gaussian_field(const PixelSet& pixels, std::uint64_t seed, std::span<const GaussianPart> parts,
                        std::span<float> values) {
  const int l_max = parts.empty() ? -1 : static_cast<int>(parts[0].amplitudes.size()) - 1;
  for (int first_m = 0; first_m <= l_max && pixels.local_size() > 0;) {
    Harmonics alm(l_max, first_m);
    parallel_for(alm.end_m() - first_m, [&](std::int64_t i) {
      const int m = first_m + static_cast<int>(i);
      for (const auto& [stream, amplitudes] : parts) {
        Random random(seed, Purpose::kGaussianSky, m, stream);
        for (int l = m; l <= l_max; ++l)
          alm.at(l, m) += amplitudes[l] * std::complex<double>(unit_harmonic(m, random));
      }
    });
    alm.synthesise(pixels, values);
    first_m = alm.end_m();
  }
}

}  // namespace pp
