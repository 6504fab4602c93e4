#include "libpp/halos/filter_bank.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

#include "libpp/core/constants.hpp"
#include "libpp/core/table.hpp"

namespace pp {
namespace {

constexpr double kLogStep = 0.12;

/// The quantity in which the filters are evenly spaced, as a rising function of ln R.
std::function<double(double)> spacing_measure(const PowerSpectrum& power, const HaloConfig& config,
                                              double first, double last) {
  if (config.filter_spacing == FilterSpacing::kLogRadius) return [](double log_r) { return log_r; };
  if (config.filter_spacing == FilterSpacing::kLinearRadius)
    return [](double log_r) { return std::exp(log_r); };
  return Table::sample(first, last, 16, [&](double log_r) {
    const double sigma =
        power.sigma(std::exp(log_r), [&](double x) { return filter_window(config.filter_shape, x); });
    return config.filter_spacing == FilterSpacing::kLogSigma ? -std::log(sigma) : -sigma;
  });
}

}  // namespace

double filter_window(FilterShape shape, double x) {
  if (shape == FilterShape::kGaussian) return std::exp(-x * x / 10);
  if (shape == FilterShape::kSharpK) return x * x * x <= 4.5 * kPi ? 1 : 0;
  return top_hat_window(x);
}

double largest_filter(const LatticeConfig& lattice, const HaloConfig& config) {
  return std::max(std::min(config.filter_max_mpc, lattice.box / 4),
                  config.filter_min_cells * lattice.cell_size());
}

std::vector<double> filter_radii(const PowerSpectrum& power, const LatticeConfig& lattice,
                                 const HaloConfig& config) {
  return filter_radii(power, config, config.filter_min_cells * lattice.cell_size(),
                      largest_filter(lattice, config), kLogStep);
}

std::vector<double> filter_radii(const PowerSpectrum& power, const HaloConfig& config, double smallest,
                                 double largest, double log_step) {
  if (largest == smallest || config.filter_count == 1) return {smallest};
  const double first = std::log(smallest);
  const double last = std::log(largest);
  const int count = config.filter_count > 0 ? config.filter_count
                                            : static_cast<int>(std::ceil((last - first) / log_step)) + 1;
  const auto measure = spacing_measure(power, config, first, last);
  std::vector<double> radii{smallest};
  for (int i = 1; i < count - 1; ++i) {
    const double target = std::lerp(measure(first), measure(last), static_cast<double>(i) / (count - 1));
    double low = first;
    double high = last;
    for (int halving = 0; halving < 48; ++halving) {
      const double middle = (low + high) / 2;
      (measure(middle) < target ? low : high) = middle;
    }
    radii.push_back(std::exp(high));
  }
  radii.push_back(largest);
  return radii;
}

}  // namespace pp
