#include "maps/observe/cmb_spectra.hpp"

#include <fmt/format.h>
#include <gsl/gsl_spline.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>

#include "libpp/core/constants.hpp"

namespace pp {
namespace {

constexpr std::array<double, 5> kRows[] = {
#include "maps/observe/default_cmb.inc"
};

/// One column at every multipole.
CmbSpectra::Spectrum interpolate(std::size_t column) {
  std::vector<double> ells;
  std::vector<double> values;
  for (const auto& row : kRows) {
    ells.push_back(row[0]);
    values.push_back(row[column]);
  }
  const std::unique_ptr<gsl_spline, decltype(&gsl_spline_free)> spline(
      gsl_spline_alloc(gsl_interp_cspline, ells.size()), gsl_spline_free);
  gsl_spline_init(spline.get(), ells.data(), values.data(), ells.size());
  CmbSpectra::Spectrum spectrum(kCmbLastMultipole + 1);
  for (int l = 2; l <= kCmbLastMultipole; ++l) {
    spectrum[l] =
        gsl_spline_eval(spline.get(), l, nullptr) * (column == 4 ? kPi / 2 : 2 * kPi / (l * (l + 1.0)));
  }
  return spectrum;
}

/// The distance to the last scattering over the sound horizon there, up to a constant.
double acoustic_scale(const Cosmology& cosmology) {
  constexpr double kLastScattering = 1 / 1090.0;  // the scale factor
  constexpr double kRadiation = 4.18e-5;          // Omega h^2
  constexpr int kSteps = 100;
  const CosmologyParameters& p = cosmology.parameters();
  const double matter = (p.omega_m - omega_nu(p)) * p.h * p.h;
  double horizon = 0;
  for (int i = 0; i < kSteps; ++i) {
    const double a = kLastScattering * (i + 0.5) / kSteps;
    horizon += 1 / std::sqrt((matter * a + kRadiation) * (1 + 30330 * p.omega_b * p.h * p.h * a));
  }
  return cosmology.distance(1 / kLastScattering - 1) / horizon;
}

/// The primordial power at 0.05/Mpc, up to a constant.
double primordial_amplitude(const Cosmology& cosmology) {
  constexpr double kLargeScale = 1e-5;  // 1/Mpc, where the transfer function is 1 and neutrinos cluster
  CosmologyParameters p = cosmology.parameters();
  p.m_nu = 0;
  const double potential = p.omega_m * p.h * p.h * Background(p).growth(1000);
  return cosmology.power()(kLargeScale) * potential * potential * std::pow(0.05 / kLargeScale, p.n_s);
}

struct Match {
  double stretch = 1;
  double amplitude = 1;
  double misfit = INFINITY;
};

/// How the default D_l of TT, stretched in l, fits these over the first peaks.
Match match_at(const CmbSpectra& spectra, double stretch) {
  double count = 0;
  double sum = 0;
  double squares = 0;
  for (int l = 100; l <= std::min(spectra.last, 900); ++l) {
    const int own = static_cast<int>(std::lround(l / stretch));
    const double ratio = std::log(spectra.tt[l] * l * l / (default_cmb_spectra().tt[own] * own * own));
    count += 1;
    sum += ratio;
    squares += ratio * ratio;
  }
  return {stretch, std::exp(sum / count), squares - sum * sum / count};
}

}  // namespace

const CmbSpectra& default_cmb_spectra() {
  static const CmbSpectra spectra{interpolate(1), interpolate(2), CmbSpectra::Spectrum(kCmbLastMultipole + 1),
                                  interpolate(3), interpolate(4)};
  return spectra;
}

std::string cmb_misfit(const CmbSpectra& spectra, const Cosmology& cosmology) {
  static const Cosmology usual;
  Match best;
  for (int step = -150; step <= 150; ++step) {
    const Match match = match_at(spectra, std::exp(0.002 * step));
    if (match.misfit < best.misfit) best = match;
  }
  // The peaks also shift and grow with the densities and the optical depth, which these limits allow for.
  const double shift = best.stretch * acoustic_scale(usual) / acoustic_scale(cosmology) - 1;
  const double excess = best.amplitude * primordial_amplitude(usual) / primordial_amplitude(cosmology) - 1;
  if (std::abs(shift) > 0.02) return fmt::format("its peaks are {:+.1f}% off in multipole", 100 * shift);
  if (std::abs(excess) > 0.2) return fmt::format("its power is {:+.0f}% off", 100 * excess);
  return "";
}

}  // namespace pp
