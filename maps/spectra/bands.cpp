#include "maps/spectra/bands.hpp"

#include <algorithm>
#include <cmath>

#include "libpp/core/constants.hpp"

namespace pp {
namespace {

/// The relative variance that comes from every copy of the box having the same modes. Distance r gives ell
/// the box's power at k = ell / r, whose modes number 4 pi k^2 dk in units of the fundamental. With all
/// distances weighted alike, a unit of k has the weight w = ell / (k^2 depth), and the variance is the
/// integral of 2 w^2 / (4 pi k^2).
double box_variance(double ell, const RepeatedBox& box) {
  const double reach = ell * box.size / (2 * kPi);  // k times r
  // The cell of k = 0 holds no mode, so distances that would need a smaller k add nothing.
  const double far = std::min(box.far, reach / std::cbrt(3 / (4 * kPi)));
  if (far <= box.near) return 0;
  const double depth = far - box.near;
  return (std::pow(far, 5) - std::pow(box.near, 5)) / (10 * kPi * depth * depth * std::pow(reach, 3));
}

}  // namespace

std::vector<EllBand> ell_bands(std::size_t length) {
  std::vector<EllBand> bands;
  for (std::size_t low = 2; low < length; low = bands.back().high + 1)
    bands.push_back({low, std::min(low + low / 10, length - 1)});
  return bands;
}

std::vector<double> band_powers(const std::vector<EllBand>& bands, const std::vector<double>& spectrum) {
  std::vector<double> powers;
  for (const auto& [low, high] : bands) {
    double sum = 0;
    for (std::size_t l = low; l <= high; ++l)
      sum += static_cast<double>(l * (l + 1)) * spectrum[l] / (2 * kPi);
    powers.push_back(sum / static_cast<double>(high - low + 1));
  }
  return powers;
}

double relative_error(const EllBand& band, double sky_fraction, const std::optional<RepeatedBox>& box) {
  const double modes = sky_fraction * static_cast<double>(band.high - band.low + 1) * (2 * band.centre() + 1);
  return std::sqrt(2 / modes + (box ? box_variance(band.centre(), *box) : 0));
}

}  // namespace pp
