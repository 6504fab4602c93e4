#include "maps/background/shells.hpp"

#include <cmath>

#include "libpp/core/constants.hpp"

namespace pp {
namespace {

constexpr double kThickestLayer = 64;
constexpr double kLongestStep = 32;
constexpr double kFirstShellEdge = 128;
// Within a shell the snapshot is rescaled by linear growth, which is good while D changes by about this much.
constexpr double kLogGrowthPerShell = 0.14;
constexpr std::int64_t kSmallestMesh = 16;

std::int64_t coarsest_mesh(const LatticeConfig& lattice, double k_cut) {
  for (std::int64_t cells = kSmallestMesh; cells < lattice.cells; cells += 2) {
    // Only a divisor takes the undisturbed lattice to a uniform density.
    if (lattice.cells % cells == 0 && mesh_k_limit(lattice.box / static_cast<double>(cells)) >= k_cut)
      return cells;
  }
  return lattice.cells;
}

Shell make_shell(const Background& background, const LatticeConfig& lattice, std::int64_t nside,
                 Interval range) {
  Shell shell{.range = range, .z = background.redshift_at(range.middle())};
  const double wanted = kEllPerNside * static_cast<double>(nside) / range.middle();
  shell.k_cut = std::min(mesh_k_limit(lattice.cell_size()), std::max(wanted, 2 * kPi / kLongestStep));
  shell.pixel_mpc = pixel_side(nside) * range.middle();
  shell.mesh_cells = coarsest_mesh(lattice, shell.k_cut);
  return shell;
}

double next_shell_edge(const Background& background, double edge, double last) {
  if (edge == 0) return kFirstShellEdge;
  const auto growth_at = [&](double distance) { return background.growth(background.redshift_at(distance)); };
  const double least = growth_at(edge) * std::exp(-kLogGrowthPerShell);
  double next = edge + kThickestLayer;
  while (next < std::min(2 * edge, last) && growth_at(next) > least) next += kThickestLayer;
  return next;
}

}  // namespace

std::vector<Interval> Interval::split(double longest) const {
  const auto count = static_cast<std::int64_t>(std::ceil(length() / longest));
  std::vector<Interval> parts(count);
  for (std::int64_t i = 0; i < count; ++i) parts[i] = part(i, count);
  return parts;
}

std::vector<Interval> layers_covering(const Interval& distances) {
  std::vector<Interval> layers;
  for (Interval layer{0, 8}; layer.low < distances.high;) {
    if (layer.high > distances.low) layers.push_back(layer);
    layer = {layer.high, layer.high + std::min(kThickestLayer, layer.high / 4)};
  }
  return layers;
}

double Shell::longest_step() const { return std::min(kLongestStep, 2 * kPi / (0.9 * k_cut)); }

double Shell::taper(double k) const {
  const double along = std::clamp((k / k_cut - kTaperStart) / (1 - kTaperStart), 0.0, 1.0);
  return (1 + std::cos(kPi * along)) / 2;
}

double pixel_window(double k, double side) { return std::exp(-k * k * side * side / 24); }

std::vector<float> inverse_linear_window(std::int64_t cells) {
  std::vector<float> inverse(cells / 2 + 1, 1);
  for (std::int64_t n = 1; n <= cells / 2; ++n) {
    const double x = kPi * static_cast<double>(n) / static_cast<double>(cells);
    inverse[n] = static_cast<float>(std::pow(x / std::sin(x), 2));
  }
  return inverse;
}

double pixel_side(std::int64_t nside) { return std::sqrt(kPi / 3) / static_cast<double>(nside); }

double mesh_k_limit(double cell_size) { return 0.7 * kPi / cell_size; }

std::vector<Shell> plan_shells(const Background& background, const LatticeConfig& lattice, std::int64_t nside,
                               const Interval& distances) {
  std::vector<Shell> shells;
  for (double edge = 0; edge < distances.high;) {
    const double next = next_shell_edge(background, edge, distances.high);
    const Interval range = distances.overlap({edge, next});
    if (range.length() > 0) shells.push_back(make_shell(background, lattice, nside, range));
    edge = next;
  }
  return shells;
}

}  // namespace pp
