#include "maps/unresolved/shells.hpp"

#include <algorithm>
#include <cmath>

#include "libpp/core/constants.hpp"
#include "libpp/halos/config.hpp"
#include "maps/pixels/pixelization.hpp"
#include "maps/unresolved/site_weight.hpp"

namespace pp {
namespace {

/// In Mpc. Cells of 16 Mpc then take one leg through each chart of the fine field, as all smaller ones do.
constexpr double kLongestStep = 52;
constexpr double kFirstShellEdge = 128;
/// A shell's survey of densities is rescaled by linear growth, which is good while D changes by this much.
constexpr double kLogGrowthPerShell = 0.14;
/// Of the Nyquist wavenumber: the highest that a mesh interpolates well.
constexpr double kMeshLimit = 0.7;
/// In cells. Four times this is as far as the field is true outside a tile's core.
constexpr double kLargestRmsMove = 1.5;

double next_shell_edge(const Background& background, double edge) {
  if (edge == 0) return kFirstShellEdge;
  const auto growth_at = [&](double distance) { return background.growth(background.redshift_at(distance)); };
  const double least = growth_at(edge) * std::exp(-kLogGrowthPerShell);
  // These are the default sky's charts of the fine field. An edge within one costs each sight line another
  // leg.
  const auto step_from = [](double distance) { return distance < 4096 ? 128 : 256; };
  double next = edge + step_from(edge);
  while (next < 2 * edge && growth_at(next + step_from(next) / 2.0) > least) next += step_from(next);
  return next;
}

/// A pixel's window for a mesh that is then read at the pixels' centres.
double sampled_pixel_window(double k, double side) {
  // A pixel's mean has no trace of a wave of its own size, which sampling would alias to the largest scales.
  const double waves_in_pixel = k * side / (2 * kPi);
  const double fade = std::cos(kPi / 2 * std::clamp((waves_in_pixel - 0.5) / 0.35, 0.0, 1.0));
  return pixel_window(k, side) * fade * fade;
}

/// The rms along an axis of the moves at z = 0 that the waves below a mesh's cells give, in Mpc.
double fine_move(const Cosmology& cosmology, double cell) {
  constexpr double kLogStep = 0.05;
  constexpr int kSteps = 70;  // to past the fine field's own cells
  double sum = 0;
  for (int step = 0; step < kSteps; ++step) {
    const double k = std::exp(kLogStep * step) / cell;
    sum += k * cosmology.power()(k) * (1 - std::pow(mesh_taper(k * cell), 2));
  }
  return std::sqrt(sum * kLogStep / (6 * kPi * kPi));
}

/// One mesh serves all faint halos, so it is that of the hosts of most of the CIB.
double peaks_of(const Cosmology& cosmology, double cell, double z) {
  constexpr double kHostMass = 5e12;
  const double radius = std::min(cosmology.lagrangian_radius(kHostMass), kLargestPeak * cell);
  return kPeakBias * radius * radius / cosmology.bias(cosmology.mass_in(radius), z);
}

}  // namespace

double Shell::longest_step() const { return std::min(kLongestStep, 2 * kPi / (0.89 * k_cut)); }

double mesh_taper(double k) {
  const double along = std::clamp((k / (kMeshLimit * kPi) - kTaperStart) / (1 - kTaperStart), 0.0, 1.0);
  return (1 + std::cos(kPi * along)) / 2;
}

Shell::Smoothing Shell::mesh_smoothing() const {
  const auto rounded = [&](double length, double unit) {
    return unit * std::sqrt(std::round(std::pow(k_cut * length / unit, 2))) / k_cut;
  };
  const double peaks_step = 0.1 / (k_cut * k_cut);
  return {rounded(pixel_mpc, 1), rounded(fine_move, kPixelSigma),
          peaks_step * std::round(peaks / peaks_step)};
}

double Shell::mesh_window(double k) const {
  const Smoothing smoothing = mesh_smoothing();
  return mesh_taper(kMeshLimit * kPi * k / k_cut) * sampled_pixel_window(k, smoothing.pixel_mpc) *
         std::exp(-std::pow(k * smoothing.fine_move, 2) / 2);
}

double Shell::peaks_window(double k) const {
  // As for drawn halos, which feel the slope between a site's neighbours.
  const double cell = kMeshLimit * kPi / k_cut;
  return mesh_window(k) * (1 + mesh_smoothing().peaks * k * std::sin(k * cell) / cell);
}

double pixel_window(double k, double side) { return std::exp(-std::pow(k * kPixelSigma * side, 2) / 2); }

std::vector<float> inverse_linear_window(std::int64_t cells) {
  std::vector<float> inverse(cells / 2 + 1, 1);
  for (std::int64_t n = 1; n <= cells / 2; ++n) {
    const double x = kPi * static_cast<double>(n) / static_cast<double>(cells);
    inverse[n] = static_cast<float>(std::pow(x / std::sin(x), 2));
  }
  return inverse;
}

double cell_reaching(double ell, double distance) { return kMeshLimit * kPi * distance / ell; }

double pixel_side(std::int64_t nside) { return std::sqrt(kPi / 3) / static_cast<double>(nside); }

std::vector<Shell> plan_shells(const TileSource& tiles, const std::function<double(double)>& finest_cell,
                               std::int64_t nside, const Interval& distances) {
  const Cosmology& cosmology = tiles.cosmology();
  const double move = tiles.displacement_rms();
  std::vector<Shell> shells;
  for (Interval whole; whole.high < distances.high;) {
    whole = {whole.high, next_shell_edge(cosmology, whole.high)};
    const Interval range = distances.overlap(whole);
    if (range.length() == 0) continue;
    const double for_pixels =
        std::min(kCoarsestShellCell, cell_reaching(2.5 * static_cast<double>(nside), whole.middle()));
    const double for_motion = 2 * move * cosmology.growth(cosmology.redshift_at(whole.low)) / kLargestRmsMove;
    const int level = tiles.level_for(std::max({finest_cell(whole.middle()), for_pixels, for_motion}));
    const double z = cosmology.redshift_at(range.middle()), cell = tiles.grid(level).cell;
    shells.push_back({range, z, level, kMeshLimit * kPi / cell, pixel_side(nside) * range.middle(),
                      cosmology.growth(z) * fine_move(cosmology, cell), peaks_of(cosmology, cell, z)});
  }
  return shells;
}

}  // namespace pp
