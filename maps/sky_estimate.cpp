#include <algorithm>
#include <cmath>

#include "maps/background/diffuse.hpp"
#include "maps/paint/harmonics.hpp"
#include "maps/sky.hpp"

namespace pp {
namespace {

// The painter's tables and batches of halos, which do not grow with the run.
constexpr double kWorkingBytes = 30e6;

double pixels_in(const Cone& cone, std::int64_t nside) {
  return 6.0 * static_cast<double>(nside * nside) * (1 - std::cos(cone.radius_deg * kDegree));
}

/// The number of meshes that a shell's snapshot needs.
int snapshot_fields(std::span<const Plugin> plugins, const SkyConfig& config, const Shell& shell) {
  const auto any = [](const std::vector<double>& values) {
    return std::ranges::any_of(values, [](double v) { return v != 0; });
  };
  int fields = 0;
  for (const Plugin& plugin : plugins) {
    const MatterResponse matter = plugin.matter_response(shell.z);
    if (config.unresolved || any(matter.at_rest)) fields = std::max(fields, 1);
    if (any(matter.per_velocity) || (config.unresolved && !plugin.lines().empty())) fields = 4;
  }
  return fields;
}

/// A wide beam and distant matter each take a harmonic transform, over all the rings that the cone touches.
double transform_bytes(std::span<const Plugin> plugins, const SkyConfig& config,
                       const LightconeConfig& lightcone, int ranks) {
  int l_max = beam_l_max(config.beam_arcmin, config.nside);
  for (const Plugin& plugin : plugins) {
    if (plugin.gaussian_matter_redshift() > lightcone.z_max) l_max = distant_matter_l_max(config.nside);
  }
  if (l_max == 0) return 0;
  const auto& [x, y, z] = lightcone.cone.direction;
  const double theta = std::atan2(std::hypot(x, y), z);
  const double radius = lightcone.cone.radius_deg * kDegree + beam_reach(config.beam_arcmin, config.nside);
  const double band = std::cos(std::max(0.0, theta - radius)) - std::cos(std::min(kPi, theta + radius));
  return Harmonics::bytes(l_max, config.nside, 6 * std::pow(config.nside, 2) * band / ranks);
}

double background_bytes(const Cosmology& cosmology, std::span<const Plugin> plugins, const SkyConfig& config,
                        const LightconeConfig& lightcone, const LatticeConfig& lattice, int ranks) {
  const auto field_bytes = [&](std::int64_t cells) {
    return static_cast<double>(Field::bytes(cells, slab_of(cells, 0, ranks).size()));
  };
  double mesh = config.unresolved ? field_bytes(lattice.cells) : 0;
  const Interval distances{cosmology.distance(lightcone.z_min), cosmology.distance(lightcone.z_max)};
  for (const Shell& shell : plan_shells(cosmology, lattice, config.nside, distances)) {
    // On several ranks the stored snapshot, the part sent and the slice received each take half of the
    // fields' room.
    mesh = std::max(mesh, snapshot_fields(plugins, config, shell) * field_bytes(shell.mesh_cells) *
                              (ranks > 1 ? 1.5 : 1));
  }
  const double density_levels = config.unresolved ? std::pow(lattice.cells, 3) / ranks : 0;
  // The transforms come after the last mesh has gone.
  return std::max(mesh, transform_bytes(plugins, config, lightcone, ranks)) + density_levels;
}

}  // namespace

double estimate_sky_bytes(const Cosmology& cosmology, std::span<const Plugin> plugins,
                          const SkyConfig& config, const LightconeConfig& lightcone,
                          const LatticeConfig* lattice, int ranks) {
  double pixels = pixels_in(lightcone.cone, config.nside);
  if (config.beam_arcmin > 0)
    pixels += pixels_in(lightcone.cone.widened(beam_reach(config.beam_arcmin, config.nside)), config.nside);
  double bytes = kWorkingBytes;
  for (const Plugin& plugin : plugins)
    bytes += static_cast<double>(plugin.maps().size() * sizeof(float)) * pixels / ranks;
  if (lattice != nullptr) bytes += background_bytes(cosmology, plugins, config, lightcone, *lattice, ranks);
  return bytes;
}

}  // namespace pp
