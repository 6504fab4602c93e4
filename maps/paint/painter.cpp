#include "maps/paint/painter.hpp"

#include <omp.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <tuple>
#include <utility>

#include "libpp/core/error.hpp"
#include "libpp/core/mpi.hpp"
#include "libpp/core/parallel.hpp"
#include "maps/paint/band.hpp"

namespace pp {
namespace {

/// A rank hands out this many halos at a time, which bounds the memory.
constexpr std::size_t kRound = std::size_t{1} << 17;
constexpr std::size_t kHalosPerTask = 1024;
constexpr int kBandsPerThread = 4;
/// Each band that a halo reaches samples all of it, so thinner ones are made only to give every thread one.
constexpr int kRingsPerBand = 32;

/// Sorted by ring, so that neighbours in time are neighbours in memory; otherwise in their given order.
/// The order of a pixel's sum follows from this, so it must not depend on the plugins.
std::vector<const PlacedHalo*> sorted_by_ring(const std::vector<PlacedHalo>& halos, std::int32_t last_ring) {
  std::vector<std::size_t> starts(last_ring + 2);
  for (const PlacedHalo& halo : halos) {
    if (!halo.rings.empty()) ++starts[halo.pixel.ring + 1];
  }
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  std::vector<const PlacedHalo*> sorted(starts.back());
  for (const PlacedHalo& halo : halos) {
    if (!halo.rings.empty()) sorted[starts[halo.pixel.ring]++] = &halo;
  }
  return sorted;
}

/// Bands with about equally many halos. They decide who paints a pixel, and never its value.
std::vector<RingRange> split_into_bands(const RingRange& own, std::span<const PlacedHalo* const> sorted) {
  const std::size_t threads = omp_get_max_threads();
  const std::size_t thick = std::max(0, own.last - own.first) / kRingsPerBand;
  const std::size_t count = threads == 1 ? 1 : std::clamp(thick, threads, kBandsPerThread * threads);
  std::vector<RingRange> bands;
  std::int32_t first = own.first;
  for (std::size_t i = 1; i <= count && !sorted.empty(); ++i) {
    const std::int32_t last = i == count ? own.last : sorted[i * sorted.size() / count]->pixel.ring;
    const RingRange band = own.within({first, last});
    if (band.empty()) continue;
    bands.push_back(band);
    first = band.last + 1;
  }
  return bands;
}

/// The largest extent in Mpc of a plugin's halos of this mass or less.
double largest_extent(const Plugin& plugin, double mass) {
  constexpr int kRedshiftSteps = 16;
  const PluginContext& run = plugin.context();
  double largest = 0;
  for (double m = mass; plugin.emits(m); m /= 2) {
    for (int i = 0; i <= kRedshiftSteps; ++i) {
      // A weight that vanishes at the observer, as lensing's does, would hide its compensation there.
      const double z = std::max(1e-3, std::lerp(run.z_min, run.z_max, std::pow(1.0 * i / kRedshiftSteps, 2)));
      largest = std::max(largest,
                         plugin.has_profile() ? sum_over_volume(plugin, m, z).extent() : plugin.radius(m, z));
    }
  }
  return largest;
}

}  // namespace

struct Painter::Parts {
  Parts(const PixelSet& pixels, double beam_arcmin) : easel(pixels, beam_arcmin) {}

  PlacedHalo place(const Halo& halo) const;
  void place_all(std::span<const Halo> halos);
  void send_to_owners();
  /// Returns each layer's bright sources.
  std::vector<std::vector<BrightSource>> paint_placed();

  Easel easel;
  std::vector<Layer> layers;
  std::size_t map_count = 0;
  SourceSink sink;
  std::vector<PlacedHalo> placed;
};

PlacedHalo Painter::Parts::place(const Halo& halo) const {
  const Vec3 position = widen(halo.position);
  PlacedHalo at{halo.position, halo.velocity, halo.mass, halo.redshift, halo.id, {}, {}, norm(position), 0,
                {1, 0}};
  if (!std::isfinite(at.distance + halo.mass + halo.redshift) || halo.redshift < 0) {
    throw InputError(describe_halo(halo.id, halo.mass, halo.redshift) +
                     " has an impossible position, mass or redshift");
  }
  double radius = -1;
  for (const Layer& layer : layers) {
    if (!layer.plugin->emits(halo.mass)) continue;
    radius = std::max(
        radius, layer.profiles ? layer.sums(at).extent() : layer.plugin->radius(halo.mass, halo.redshift));
  }
  if (radius < 0) return at;
  at.radius = 1.001 * radius;
  // The pixel that holds a point may be centred a little over one pixel's width from it.
  const double chord =
      std::max(easel.blur.extent(chord_of_sphere(at.radius, at.distance)) + easel.blur.pixel() / 2,
               easel.blur.pixel() * 1.1);
  const Cone& cone = easel.pixels.cone();
  if (!cone.full_sky() && chord < 2 && !cone.widened(2 * std::asin(chord / 2)).contains(position)) return at;
  at.spot = Spot::towards(position);
  at.pixel = easel.rings.pixel_of(at.spot);
  at.rings = easel.rings.reached(at.spot, chord);
  return at;
}

void Painter::Parts::place_all(std::span<const Halo> halos) {
  placed.resize(halos.size());
  parallel_for(static_cast<std::int64_t>((halos.size() + kHalosPerTask - 1) / kHalosPerTask),
               [&](std::int64_t task) {
                 const std::size_t first = task * kHalosPerTask;
                 for (std::size_t i = first; i < std::min(halos.size(), first + kHalosPerTask); ++i)
                   placed[i] = place(halos[i]);
               });
}

void Painter::Parts::send_to_owners() {
  const PixelSet& pixels = easel.pixels;
  if (size_of(pixels.comm()) == 1) return;
  std::vector<std::vector<PlacedHalo>> outgoing(size_of(pixels.comm()));
  for (const PlacedHalo& halo : placed) {
    if (halo.rings.empty()) continue;
    const int last = pixels.owner_of_ring(halo.rings.last);
    for (int rank = pixels.owner_of_ring(halo.rings.first); rank <= last; ++rank)
      outgoing[rank].push_back(halo);
  }
  placed = exchange(pixels.comm(), outgoing);
}

std::vector<std::vector<BrightSource>> Painter::Parts::paint_placed() {
  const std::vector<const PlacedHalo*> sorted = sorted_by_ring(placed, easel.rings.all().last);
  const std::vector<RingRange> bands = split_into_bands(easel.canvas.own_rings(), sorted);
  std::vector<RingRange> reached(sorted.size());
  std::ranges::transform(sorted, reached.begin(), &PlacedHalo::rings);
  std::vector<std::vector<BrightSource>> found(bands.size() * layers.size());
  parallel_for(std::ssize(bands), [&](std::int64_t b) {
    std::vector<const PlacedHalo*> halos;
    for (std::size_t i = 0; i < sorted.size(); ++i) {
      if (!reached[i].within(bands[b]).empty()) halos.push_back(sorted[i]);
    }
    Band band(easel, bands[b]);
    for (std::size_t l = 0; l < layers.size(); ++l)
      band.paint(layers[l], halos, found[b * layers.size() + l]);
  });

  std::vector<std::vector<BrightSource>> bright(layers.size());
  for (std::size_t i = 0; i < found.size(); ++i) {
    bright[i % layers.size()].insert(bright[i % layers.size()].end(), found[i].begin(), found[i].end());
  }
  for (auto& sources : bright) {
    std::ranges::sort(
        sources, {}, [](const BrightSource& s) { return std::tie(s.host_id, s.direction, s.frequency_ghz); });
  }
  return bright;
}

bool has_fluxes(const Plugin& plugin) {
  return plugin.has_points() &&
         std::ranges::any_of(plugin.maps(), [](const MapInfo& map) { return jansky_per_flux(map) > 0; });
}

Painter::Painter(const Cosmology& /*cosmology*/, std::span<const Plugin> plugins, const PixelSet& pixels,
                 double beam_arcmin)
    : parts_(std::make_unique<Parts>(pixels, beam_arcmin)) {
  for (const Plugin& plugin : plugins) {
    Layer& layer = parts_->layers.emplace_back(Layer{&plugin, parts_->map_count, nullptr, {}});
    if (plugin.has_profile()) layer.profiles = std::make_unique<ProfileTable>(plugin, parts_->easel.blur);
    parts_->map_count += plugin.maps().size();
  }
}

Painter::~Painter() = default;

void Painter::list_sources(double min_flux_jy, SourceSink sink) {
  parts_->sink = std::move(sink);
  for (Layer& layer : parts_->layers) {
    layer.listed_flux.clear();
    if (!parts_->sink || !has_fluxes(*layer.plugin)) continue;
    for (const MapInfo& map : layer.plugin->maps()) {
      const double jansky = jansky_per_flux(map);
      layer.listed_flux.push_back(jansky > 0 ? min_flux_jy / jansky
                                             : std::numeric_limits<double>::infinity());
    }
  }
}

void Painter::paint(std::span<const Halo> halos, std::span<SkyMap> maps) {
  Parts& parts = *parts_;
  MPI_Comm comm = parts.easel.pixels.comm();
  if (!any_rank(comm, !halos.empty())) return;
  agree_on_failure(comm, [&] {
    if (maps.size() != parts.map_count)
      throw Error("the painter needs one map for each of its plugins' maps");
    parts.easel.canvas.open(maps);
  });
  do {
    const std::span<const Halo> round = halos.first(std::min(kRound, halos.size()));
    halos = halos.subspan(round.size());
    agree_on_failure(comm, [&] { parts.place_all(round); });
    parts.send_to_owners();
    std::vector<std::vector<BrightSource>> bright;
    agree_on_failure(comm, [&] { bright = parts.paint_placed(); });
    for (std::size_t l = 0; l < bright.size(); ++l) {
      if (!parts.layers[l].listed_flux.empty()) parts.sink(l, bright[l]);
    }
  } while (any_rank(comm, !halos.empty()));
  parts.easel.canvas.close();
}

ConeMargin Painter::reach(double mass) const {
  constexpr double kBetweenSamples = 1.05;
  ConeMargin margin;
  for (const Layer& layer : parts_->layers) {
    margin.mpc = std::max(margin.mpc, kBetweenSamples * largest_extent(*layer.plugin, mass));
  }
  const Blur& blur = parts_->easel.blur;
  margin.radians = 2 * std::asin(std::min(1.0, (blur.extent(0) + blur.pixel() / 2) / 2));
  return margin;
}

}  // namespace pp
