#include "maps/sky.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>

#include "libpp/core/error.hpp"
#include "maps/background/diffuse.hpp"
#include "maps/background/drawn_halos.hpp"

namespace pp {
namespace {

constexpr std::int64_t kLargestNside = 65536;
constexpr double kWidestBeam = 1800;    // arcmin
constexpr double kHeaviestHalo = 1e16;  // Msun
// A map's clustering comes from around this redshift, unless the run does not reach it.
constexpr double kTypicalRedshift = 1;

std::vector<SkyMap> empty_maps(std::span<const Plugin> plugins, const PixelSet& pixels) {
  std::vector<SkyMap> maps;
  agree_on_failure(pixels.comm(), [&] {
    for (const Plugin& plugin : plugins) {
      for (const MapInfo& info : plugin.maps())
        maps.push_back({info, std::vector<float>(pixels.local_size())});
    }
  });
  return maps;
}

double lightest_host(std::span<const Plugin> plugins) {
  double lightest = kHeaviestHalo;
  for (const Plugin& plugin : plugins) lightest = std::min(lightest, plugin.min_mass());
  return lightest;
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
}

struct Sky::Parts {
  Parts(MPI_Comm comm, const Cosmology& universe, std::span<const Plugin> loaded, const SkyConfig& sky,
        const LightconeConfig& region)
      : cosmology(universe),
        plugins(loaded),
        config(sky),
        lightcone(region),
        distances{universe.distance(region.z_min), universe.distance(region.z_max)},
        pixels(comm, sky.nside, region.cone),
        maps(empty_maps(loaded, pixels)),
        painter(universe, loaded, pixels, sky.beam_arcmin) {
    if (sky.beam_arcmin == 0) return;
    unsmoothed_pixels.emplace(comm, sky.nside, region.cone.widened(beam_reach(sky.beam_arcmin, sky.nside)));
    unsmoothed = empty_maps(loaded, *unsmoothed_pixels);
    unsmoothed_painter.emplace(universe, loaded, *unsmoothed_pixels, 0);
  }

  std::vector<CensusLayer> make_sources(const Abundance& catalogue, const Interval& range, bool with_faint) {
    std::vector<CensusLayer> census;
    agree_on_failure(pixels.comm(), [&] {
      census = take_census(cosmology, catalogue, range, lightest_host(plugins), config.draw_mass);
      std::size_t first_map = 0;
      for (const Plugin& plugin : plugins) {
        sources.emplace_back(cosmology, plugin, first_map, Emission(plugin, census, with_faint));
        first_map += plugin.maps().size();
      }
    });
    return census;
  }

  const PixelSet& background_pixels() const { return unsmoothed_pixels ? *unsmoothed_pixels : pixels; }
  std::span<SkyMap> background_maps() { return unsmoothed_pixels ? unsmoothed : maps; }
  Painter& background_painter() { return unsmoothed_painter ? *unsmoothed_painter : painter; }

  /// Faint halos count as points, so the maps have too much power where the heaviest of them is resolved.
  double faint_halo_limit() const {
    constexpr double kRadiansAcrossHalo = 3;  // of a wave, over R200m
    const bool any_extended = std::ranges::any_of(plugins, [&](const Plugin& plugin) {
      return plugin.lines().empty() && plugin.min_mass() < config.draw_mass;
    });
    if (!drawn || !any_extended) return std::numeric_limits<double>::infinity();
    const double radius = cosmology.lagrangian_radius(config.draw_mass) / std::cbrt(200);
    return kRadiansAcrossHalo * std::max(kFullDrawDistance, distances.low) / radius;
  }

  void complete_background() {
    for (const DiffuseSource& source : sources) {
      add_distant_matter(*scene, source, lightcone.z_max, background_pixels(), background_maps());
      std::size_t map = source.first_map();
      for (const double mean : uniform_means(source, distances)) {
        for (float& value : maps[map++].values) value += static_cast<float>(mean);
      }
    }
    if (unsmoothed_pixels) add_smoothed(*unsmoothed_pixels, unsmoothed, config.beam_arcmin, pixels, maps);
  }

  const Cosmology& cosmology;
  std::span<const Plugin> plugins;
  SkyConfig config;
  LightconeConfig lightcone;
  Interval distances;
  PixelSet pixels;
  std::vector<SkyMap> maps;
  Painter painter;
  // Under a beam the background is gathered apart, with a margin, and smoothed at the end.
  std::optional<PixelSet> unsmoothed_pixels;
  std::vector<SkyMap> unsmoothed;
  std::optional<Painter> unsmoothed_painter;

  std::optional<Scene> scene;
  std::vector<Shell> shells;
  std::vector<DiffuseSource> sources;
  std::optional<DrawnHalos> drawn;
  SkyReport report;
};

Sky::Sky(MPI_Comm comm, const Cosmology& cosmology, std::span<const Plugin> plugins, const SkyConfig& config,
         const LightconeConfig& lightcone) {
  validate(config);
  parts_ = std::make_unique<Parts>(comm, cosmology, plugins, config, lightcone);
}

Sky::~Sky() = default;

ConeMargin Sky::margin() const { return parts_->painter.reach(kHeaviestHalo); }

void Sky::paint(std::span<const Halo> halos) { parts_->painter.paint(halos, parts_->maps); }

void Sky::list_sources(double min_flux_jy, const SourceSink& sink) {
  parts_->painter.list_sources(min_flux_jy, sink);
  if (!parts_->unsmoothed_painter) return;
  const auto without_margin = [sink, cone = parts_->lightcone.cone](std::size_t plugin,
                                                                    std::span<const BrightSource> all) {
    std::vector<BrightSource> inside(all.begin(), all.end());
    std::erase_if(inside, [&](const BrightSource& source) { return !cone.contains(source.direction); });
    sink(plugin, inside);
  };
  parts_->unsmoothed_painter->list_sources(min_flux_jy, without_margin);
}

void Sky::plan_background(Lattice& lattice, int lpt_order, const Abundance& catalogue) {
  Parts& p = *parts_;
  const LatticeConfig& box = lattice.config();
  const Scene& scene = p.scene.emplace(Scene{&lattice, p.lightcone.observer_in(box.box), lpt_order});
  p.shells = plan_shells(p.cosmology, box, p.config.nside, p.distances);

  const double move = longest_move(scene);
  const auto census = p.make_sources(catalogue, DrawnHalos::reach_of(p.distances, move), p.config.unresolved);
  if (p.config.unresolved) {
    const ConeMargin reach = p.background_painter().reach(kHeaviestHalo);
    const DrawRegion region{p.distances, p.background_pixels().cone().widened(reach.radians), reach.mpc,
                            lightest_host(p.plugins), move};
    p.drawn.emplace(scene, census, region, p.config.draw_mass);
  }

  const double typical =
      std::clamp(p.cosmology.distance(kTypicalRedshift), p.distances.low, p.distances.high);
  p.report.resolved_mass = resolved_mass(census, std::pow(box.box, 3));
  p.report.ell_min = 2 * kPi / box.box * p.distances.high;
  p.report.ell_lattice =
      kTaperStart * std::min(mesh_k_limit(box.cell_size()) * typical, kEllPerNside * p.config.nside);
}

std::int64_t Sky::piece_count() const { return std::ssize(parts_->shells); }

double Sky::piece_weight(std::int64_t piece) const {
  // A node of the mesh costs about as much as twelve samples of it.
  const auto work = [&](const Shell& shell) {
    return 12 * std::pow(shell.mesh_cells, 3) +
           parts_->pixels.global_size() * (10 + shell.range.length() / shell.longest_step());
  };
  double total = 0;
  for (const Shell& shell : parts_->shells) total += work(shell);
  return work(parts_->shells[piece]) / total;
}

void Sky::add_piece(std::int64_t piece, const HaloSink& drawn) {
  Parts& p = *parts_;
  const Shell& shell = p.shells[piece];
  add_diffuse_shell(*p.scene, shell, p.sources, p.background_pixels(), p.background_maps());
  if (!p.drawn) return;
  // The first and last pieces also take the halos that move in from outside.
  const Interval centres{piece == 0 ? 0 : shell.range.low, piece + 1 == piece_count()
                                                               ? std::numeric_limits<double>::infinity()
                                                               : shell.range.high};
  p.drawn->stream(centres, [&](std::span<const Halo> halos) {
    p.background_painter().paint(halos, p.background_maps());
    if (drawn) drawn(halos);
  });
}

SkyReport Sky::finish() {
  Parts& p = *parts_;
  if (p.scene) {
    p.complete_background();
  } else {
    p.make_sources([](double, double) { return 0.0; }, p.distances, false);
  }
  const Filling filling{p.distances, p.scene.has_value(), p.drawn.has_value()};
  for (const DiffuseSource& source : p.sources) {
    std::ranges::move(report_maps(source, filling, p.pixels, p.maps), std::back_inserter(p.report.maps));
  }
  p.report.ell_max = std::min(2.0 * static_cast<double>(p.config.nside), p.faint_halo_limit());
  return p.report;
}

const PixelSet& Sky::pixels() const { return parts_->pixels; }

std::span<const SkyMap> Sky::maps() const { return parts_->maps; }

std::vector<std::span<float>> Sky::state() {
  std::vector<std::span<float>> arrays;
  for (auto* maps : {&parts_->maps, &parts_->unsmoothed}) {
    for (SkyMap& map : *maps) arrays.emplace_back(map.values);
  }
  return arrays;
}

}  // namespace pp
