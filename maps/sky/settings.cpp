#include "maps/sky/settings.hpp"

#include <fmt/format.h>

#include "libpp/core/error.hpp"
#include "libpp/lightcone/lightcone.hpp"
#include "maps/unresolved/census.hpp"

namespace pp {
namespace {

constexpr std::int64_t kLargestNside = 65536;
constexpr double kWidestBeam = 1800;  // arcmin
constexpr double kWidestLine = 5;

void check_frame(const CarGrid& car, const Cone& cone) {
  const bool whole = car.frame().width == car.ring_length() && car.frame().height == car.ring_count();
  const double needed = car.farthest_from(cone.direction) / kDegree;
  if (whole || cone.full_sky() || needed < cone.radius_deg) return;
  throw InputError(
      fmt::format("maps.template reaches {:.4g} degrees from the cone's axis, beyond lightcone.radius_deg = "
                  "{}; without --radius the cone is fitted to it",
                  needed, cone.radius_deg));
}

}  // namespace

void validate(const SkyConfig& config) {
  if (config.nside < 1 || config.nside > kLargestNside) {
    throw InputError(fmt::format("maps.nside = {} is not between 1 and {}", config.nside, kLargestNside));
  }
  if (!(config.beam_arcmin >= 0 && config.beam_arcmin <= kWidestBeam)) {
    throw InputError(
        fmt::format("maps.beam_arcmin = {} is not between 0 and {}", config.beam_arcmin, kWidestBeam));
  }
  if (!(config.draw_mass >= 1e8 && config.draw_mass <= kHeaviestHalo)) {
    throw InputError(fmt::format("maps.draw_mass = {:g} is not between 1e8 and 1e16 Msun", config.draw_mass));
  }
  if (!(config.line_width >= 0 && config.line_width <= kWidestLine)) {
    throw InputError(
        fmt::format("maps.line_width = {} is not between 0 and {}", config.line_width, kWidestLine));
  }
}

void validate(const SkySettings& settings) {
  validate(settings.maps);
  validate(settings.halos);
  validate(settings.lightcone, settings.lattice);
  if (settings.maps.car) check_frame(*settings.maps.car, settings.lightcone.cone);
  if (settings.periodic) validate(settings.lattice);
  if (!settings.periodic && settings.halos.spheres == Spheres::kLattice) {
    throw InputError(
        "halos.spheres = \"lattice\" needs a periodic box: give --box, or leave it out for the endless "
        "field");
  }
  if (settings.catalog_min_mass && !(*settings.catalog_min_mass >= 1e8)) {
    throw InputError(
        fmt::format("output.catalog_min_mass = {:g} is below 1e8 Msun", *settings.catalog_min_mass));
  }
}

}  // namespace pp
