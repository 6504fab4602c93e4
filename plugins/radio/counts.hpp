#pragma once

#include <array>
#include <cmath>
#include <cstddef>

namespace models {

/// The counts of radio sources at 148 GHz in the model C2Ex of Tucci et al. (2011), as a broken power law.
class RadioCounts {
 public:
  static constexpr double kGhz = 148;

  RadioCounts() {
    for (std::size_t i = kSteps; i-- > 0;) {
      slope_[i] = 1 + std::log(kPerJansky[i + 1] / kPerJansky[i]) / std::log(flux_at(1) / flux_at(0));
      above_[i] =
          above_[i + 1] + (kPerJansky[i + 1] * flux_at(i + 1) - kPerJansky[i] * flux_at(i)) / slope_[i];
    }
  }

  /// In a steradian.
  double total() const { return above_[0]; }

  /// The flux in Jy that this share of the sources exceeds.
  double flux(double share) const {
    const double count = share * total();
    std::size_t i = 0;
    while (count < above_[i + 1]) ++i;
    const double start = flux_at(i);
    return start * std::pow(1 + slope_[i] * (above_[i] - count) / (kPerJansky[i] * start), 1 / slope_[i]);
  }

 private:
  /// dN/dS in 1/(Jy sr), from 0.1 mJy to 100 Jy in steps of 0.4 dex.
  static constexpr std::array kPerJansky{1.16e9, 2.30e8, 4.38e7, 7.64e6, 1.25e6, 1.98e5,  2.85e4,  4.31e3,
                                         669.0,  102.0,  14.0,   1.62,   0.144,  1.15e-2, 8.49e-4, 4.83e-5};
  static constexpr std::size_t kSteps = kPerJansky.size() - 1;

  static double flux_at(std::size_t step) { return std::pow(10.0, 0.4 * static_cast<double>(step) - 4); }

  std::array<double, kSteps> slope_{};  // of S dN/dS
  std::array<double, kSteps + 1> above_{};
};

}  // namespace models
