#include "maps/paint/gaussian_field.hpp"

#include <algorithm>
#include <cmath>

#include "libpp/core/parallel.hpp"
#include "libpp/core/random.hpp"
#include "maps/paint/harmonics.hpp"

namespace pp {

void add_gaussian_field(const PixelSet& pixels, std::uint64_t seed, std::span<const double> c_ell,
                        std::span<float> values) {
  const int l_max = static_cast<int>(c_ell.size()) - 1;
  for (int first_m = 0; first_m <= l_max && pixels.local_size() > 0;) {
    Harmonics alm(l_max, first_m);
    parallel_for(alm.end_m() - first_m, [&](std::int64_t i) {
      const int m = first_m + static_cast<int>(i);
      for (int l = m; l <= l_max; ++l) {
        Random random(seed, Purpose::kGaussianSky, static_cast<std::uint64_t>(l) << 32 | m);
        const double modulus = std::sqrt(-std::max(0.0, c_ell[l]) * std::log(random.uniform()));
        const std::complex<double> value = std::polar(modulus, 2 * kPi * random.uniform());
        alm.at(l, m) = m == 0 ? std::sqrt(2.0) * value.real() : value;
      }
    });
    alm.synthesise(pixels, values);
    first_m = alm.end_m();
  }
}

}  // namespace pp
