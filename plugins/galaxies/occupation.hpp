#pragma once

#include <ppsky/plugin.hpp>

namespace models {

/// The mean numbers of galaxies in a halo, after Zheng et al. (2007). Masses are in Msun.
struct Occupation {
  double least_mass, width, satellite_threshold, satellite_mass, slope, completeness;

  double centrals(double mass) const {
    return completeness / 2 * std::erfc(std::log10(least_mass / mass) / width);
  }
  double satellites(double mass) const {
    return mass > satellite_threshold
               ? centrals(mass) * std::pow((mass - satellite_threshold) / satellite_mass, slope)
               : 0;
  }
};

struct Sample {
  Occupation occupation;
  double nearest, farthest;  // redshifts
};

/// DESI's luminous red galaxies are from Yuan et al. (2024), and BOSS's from Reid et al. (2014).
inline Sample published_sample(const std::string& name, double h) {
  const auto mass = [h](double exponent) { return std::pow(10, exponent) / h; };
  constexpr double kRoot2 = std::numbers::sqrt2;
  if (name == "lrg1")
    return {{mass(12.89), 0.27 * kRoot2, 0.65 * mass(12.89), mass(14.08), 1.20, 0.92}, 0.4, 0.6};
  if (name == "lrg2")
    return {{mass(12.78), 0.23 * kRoot2, 0.55 * mass(12.78), mass(13.94), 1.07, 0.89}, 0.6, 0.8};
  if (name == "cmass") return {{mass(13.03), 0.38, mass(13.27), mass(14.08), 0.76, 1}, 0.4, 0.7};
  throw std::invalid_argument("sample must be lrg1, lrg2 or cmass, not '" + name + "'");
}

/// The sample that the parameters name, with what they change in it.
inline Sample chosen_sample(const ppsky::Setup& setup) {
  Sample sample = published_sample(setup.text("sample"), setup.host()->h);
  if (const std::vector<double> v = setup.list("hod"); !v.empty()) {
    if (v.size() != 6 || v[0] < 1e8 || v[1] <= 0 || v[2] < 0 || v[3] < 1e10 || v[4] <= 0 || v[4] > 2 ||
        v[5] <= 0 || v[5] > 1) {
      throw std::invalid_argument(
          "hod needs M_min, s, M0, M1, alpha up to 2 and f up to 1, with masses in Msun and not as "
          "logarithms");
    }
    sample.occupation = {v[0], v[1], v[2], v[3], v[4], v[5]};
  }
  if (const std::vector<double> v = setup.list("redshifts"); !v.empty()) {
    if (v.size() != 2 || v[0] < 0 || v[1] <= v[0])
      throw std::invalid_argument("redshifts needs two rising values");
    sample.nearest = v[0];
    sample.farthest = v[1];
  }
  return sample;
}

}  // namespace models
