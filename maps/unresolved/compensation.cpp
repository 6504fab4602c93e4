#include "maps/unresolved/compensation.hpp"

#include "maps/paint/neighbours.hpp"
#include "maps/unresolved/shells.hpp"

namespace pp {
namespace {

constexpr double kCut = 3.5;  // standard deviations

}  // namespace

bool is_compensated(const Plugin& plugin) {
  if (!plugin.has_profile() || plugin.has_points()) return false;
  constexpr int kSteps = 64;
  const PluginContext& run = plugin.context();
  for (int step = 0; step < kSteps; ++step) {
    if (plugin.compensation(std::lerp(run.z_min, run.z_max, std::pow((step + 0.5) / kSteps, 2))) != 0)
      return true;
  }
  return false;
}

double compensation_reach(std::int64_t nside) {
  return 2 * std::asin(std::min(1.0, kCut * kCompensationSigma * pixel_side(nside) / 2));
}

void add_compensated(const PixelSet& point_pixels, std::span<const SkyMap> points,
                     const PixelSet& target_pixels, std::span<SkyMap> targets) {
  const double sigma = kCompensationSigma * pixel_side(target_pixels.nside());
  add_through_neighbours(point_pixels, points, {.gaussians = {{sigma, -1}}, .cut = kCut * sigma, .own = 0},
                         target_pixels, targets);
}

}  // namespace pp
