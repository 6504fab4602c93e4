// A coarse pass through the tiles gives the convergence for a few planes of sources, before the sky is made.
#include "maps/sky/lens_planes.hpp"

#include <cmath>
#include <memory>
#include <optional>
#include <ppsky/plugin.hpp>

#include "libpp/core/mpi.hpp"
#include "maps/observe/cmb.hpp"
#include "maps/sky/sky_maps.hpp"
#include "maps/sky/unresolved_plan.hpp"
#include "maps/unresolved/tile_pass.hpp"

namespace pp {
namespace {

constexpr double kLongestStep = 1300;  // Mpc
/// Lenses up to twice this multipole make nearly all of the deflection.
constexpr std::int64_t kFinestNside = 256;
/// Matter farther than this from a patch moves it almost as a whole.
constexpr double kAround = 10 * kDegree;

int plane_count(double farthest) { return static_cast<int>(std::ceil(farthest / kLongestStep)); }

/// The convergence of matter alone, with a map for each plane.
struct Convergences {
  static constexpr ppsky::About kAbout{"lens", "", /*min_mass, above any halo's=*/1e17};

  explicit Convergences(ppsky::Setup& setup) : host(setup.host()), farthest(host.distance(host->z_max)) {
    for (int plane = 0; plane < plane_count(farthest); ++plane)
      setup.add_map(std::to_string(plane), "", "", PPSKY_ZERO_MEAN);
  }

  void matter(double z, std::span<double> at_rest, std::span<double> /*per_velocity*/) const {
    const double distance = std::max(host.distance(z), 0.0);
    const double kernel = 1.5 * host->omega_m * std::pow(host.hubble(0) / kSpeedOfLight, 2) * (1 + z);
    for (std::size_t plane = 0; plane < at_rest.size(); ++plane) {
      const double source = farthest * static_cast<double>(plane + 1) / static_cast<double>(at_rest.size());
      at_rest[plane] = kernel * distance * std::max(0.0, 1 - distance / source);
    }
  }

  ppsky::Host host;
  double farthest;
};

SkySettings coarse_settings(SkySettings settings) {
  const std::int64_t nside = settings.maps.pixelization().nside();
  const double beam = settings.maps.beam_arcmin > 0 ? beam_reach(settings.maps.beam_arcmin, nside) : 0;
  settings.maps = {.nside = std::min(nside, kFinestNside), .unresolved = false};
  settings.lightcone.z_min = 0;
  settings.lightcone.cone = settings.lightcone.cone.widened(kAround + beam);
  return settings;
}

ForegroundLens empty_lens(const Cosmology& cosmology, const SkySettings& coarse) {
  const double farthest = cosmology.distance(coarse.lightcone.z_max);
  return {static_cast<int>(4 * coarse.maps.nside), coarse.lightcone.cone, farthest / plane_count(farthest)};
}

void project_matter(TileSource& tiles, const SkySettings& coarse, const Plugin& planes,
                    SkyMaps::Target& target, Monitor& monitor) {
  std::optional<UnresolvedPlan> plan;
  std::vector<DiffuseSource> sources;
  std::optional<TilePass> pass;
  agree_on_failure(tiles.comm(), [&] {
    const Abundance none = [](double, double) { return 0.0; };
    plan.emplace(tiles, coarse, none, std::span(&planes, 1), ConeMargin{});
    sources.emplace_back(planes, 0, 0, Emission(planes, plan->census, std::nullopt));
    pass.emplace(tiles, plan->timeline, coarse.halos.lpt_order, target.pixels, target.maps.size(),
                 plan->shells, sources, nullptr);
  });
  pass->stream(0, [&](std::vector<Parcel>& parcels, std::int64_t done, const auto& next) {
    target.painter.paint(parcels, target.maps, next);
    monitor.progress(static_cast<double>(done) / static_cast<double>(pass->pieces().size()));
  });
}

void add_plane(Alm potential, ForegroundLens& lens) {
  // The first factor makes up for linear interpolation, on average over the sky.
  std::vector<double> sharpen(potential.l_max() + 1);
  std::vector<double> to_kappa(sharpen.size());
  for (int l = 0; l <= potential.l_max(); ++l) {
    sharpen[l] = std::exp(5 * std::pow(l * lens.runs()[0].dphi, 2) / 72);
    to_kappa[l] = l * (l + 1.0) / 2;
  }
  const RingTransform transform(lens.runs());
  Stokes values = blank_stokes(lens.runs());
  potential.filter(sharpen);
  transform.gradient(potential, values[0], values[1]);
  potential.filter(to_kappa);
  transform.synthesise(potential, values[2]);
  lens.add_plane(values[0], values[1], values[2]);
}

}  // namespace

ForegroundLens make_foreground_lens(TileSource& tiles, const SkySettings& settings, Monitor& monitor) {
  monitor.stage("lens");
  const Cosmology& cosmology = tiles.cosmology();
  const SkySettings coarse = coarse_settings(settings);
  const Plugin planes(
      {"lens", "", {}, std::make_shared<ppsky_plugin>(ppsky::detail::describe<Convergences>())}, {},
      {&cosmology, coarse.lattice.seed, 0, coarse.lightcone.z_max, true});
  SkyMaps::Target target(tiles.comm(), cosmology, {&planes, 1}, coarse.maps.nside, coarse.lightcone.cone, 0);
  project_matter(tiles, coarse, planes, target, monitor);
  ForegroundLens lens = empty_lens(cosmology, coarse);
  // Blank spectra, so that no Gaussian field goes on where a map ends.
  for (const SkyMap& map : target.maps) add_plane(lens_potential(target.pixels, &map.values, {}, 0), lens);
  return lens;
}

double foreground_lens_bytes(const Cosmology& cosmology, const SkySettings& settings) {
  const PixelRun last = empty_lens(cosmology, coarse_settings(settings)).runs().back();
  return 4.0 * sizeof(float) * static_cast<double>(last.offset + last.count) *
         plane_count(cosmology.distance(settings.lightcone.z_max));
}

}  // namespace pp
