#include "maps/paint/ring_painter.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "libpp/core/error.hpp"
#include "maps/host/lines.hpp"
#include "maps/host/magnitude.hpp"

namespace pp {
namespace {

constexpr std::size_t kBatchSize = 256;

/// How many halos ahead memory is fetched.
constexpr std::size_t kAhead = 8;

}  // namespace

ProfileSums PaintedPlugin::sums(const PlacedHalo& halo) const {
  try {
    return profiles->sums(halo.mass, halo.redshift, halo.distance);
  } catch (const Error& error) {
    throw Error(fmt::format("{}, for {}", error.what(), describe_halo(halo.id, halo.mass, halo.redshift)));
  }
}

PaintContext::PaintContext(const PixelSet& pixel_set, double beam_arcmin)
    : pixels(pixel_set),
      rings(pixels.pixelization()),
      blur(pixels.nside(), beam_arcmin),
      point(point_shape(blur)),
      canvas(pixels, rings) {}

double jansky_per_flux(const MapInfo& map) {
  if (map.unit == "MJy/sr") return 1e6;
  return map.unit == "Jy/sr" ? 1 : 0;
}

RingPainter::RingPainter(PaintContext& context, const RingRange& rings)
    : context_(context),
      rings_(rings),
      sources_(context.rings, context.canvas, rings, context.pixels.pixel_area()) {}

template <class Paint>
void RingPainter::in_batches(const PaintedPlugin& painted, std::span<const PlacedHalo* const> halos,
                             const Paint& paint) {
  for (std::size_t next = 0; next < halos.size();) {
    batch_.clear();
    batch_halos_.clear();
    for (; next < halos.size() && batch_.size() < kBatchSize; ++next) {
      const PlacedHalo* later = halos[std::min(next + kAhead, halos.size() - 1)];
      __builtin_prefetch(&later->position);
      __builtin_prefetch(&later->rings);
      const PlacedHalo& halo = *halos[next];
      if (!painted.plugin->emits(halo.mass)) continue;
      batch_.add(halo.id, halo.mass, halo.redshift, widen(halo.position), widen(halo.velocity));
      batch_halos_.push_back(&halo);
    }
    if (!batch_halos_.empty()) paint();
  }
}

void RingPainter::paint(const PaintedPlugin& painted, std::span<const PlacedHalo* const> halos,
                        std::vector<BrightSource>& bright) {
  const Plugin& plugin = *painted.plugin;
  batch_ = HaloBatch(plugin.context().seed);
  // One kind after another, so that the order of a pixel's sum does not depend on where batches end.
  if (plugin.has_profile()) in_batches(painted, halos, [&] { paint_profiles(painted); });
  if (!plugin.lines().empty()) in_batches(painted, halos, [&] { paint_lines(painted); });
  if (!plugin.has_points()) return;
  in_batches(painted, halos, [&] {
    plugin.points(batch_, [&](const PointSources& sources) {
      paint_points(painted, magnified(painted, sources), bright);
    });
  });
}

double RingPainter::magnification(const PlacedHalo& halo) const {
  if (context_.lens == nullptr || halo.distance == 0) return 1;
  return dot(widen(halo.position), widen(halo.position)) / (halo.distance * halo.distance);
}

PointSources RingPainter::magnified(const PaintedPlugin& painted, PointSources sources) {
  if (context_.lens == nullptr) return sources;
  const double factor = magnification(*batch_halos_[sources.halo]);
  const std::vector<MapRole>& roles = painted.plugin->roles();
  magnified_.assign(sources.flux.begin(), sources.flux.end());
  for (std::size_t i = 0; i < magnified_.size(); ++i)
    magnified_[i] *= roles[i % roles.size()].counts ? 1 : factor;
  sources.flux = magnified_;
  return sources;
}

void RingPainter::require_storable(const PaintedPlugin& painted, std::size_t halo, double flux) const {
  if (flux < context_.pixels.pixel_area() * std::numeric_limits<float>::max()) return;
  painted.plugin->fail("a value that is non-finite in single precision for " + batch_.describe(halo));
}

void RingPainter::paint_profiles(const PaintedPlugin& painted) {
  painted.plugin->amplitudes(batch_, values_);
  const std::size_t maps = painted.plugin->maps().size();
  for (std::size_t i = 0; i < batch_halos_.size(); ++i) {
    const PlacedHalo& halo = *batch_halos_[i];
    const Targets targets{painted.first_map, std::span(values_).subspan(i * maps, maps)};
    const ProfileSums sums = painted.sums(halo);
    const double most = largest_magnitude(targets.factors) * (sums.positive + sums.negative);
    if (most == 0) continue;
    require_storable(painted, i, most);
    const double chord = chord_of_sphere(sums.extent(), halo.distance);
    if (context_.blur.is_point(chord)) {
      sources_.dot(halo.spot, sums.positive - sums.negative, targets);
      continue;
    }
    const ProfileShape& shape =
        painted.profiles->shape(halo.mass, halo.redshift, halo.distance, sums, shape_);
    sources_.stamp(halo.spot, shape, context_.blur.extent(chord), {sums.positive, sums.negative}, targets);
  }
}

void RingPainter::paint_point(const Spot& spot, double flux, const Targets& targets) {
  if (context_.blur.is_point(0)) return sources_.dot(spot, flux, targets);
  sources_.stamp(spot, context_.point, context_.blur.extent(0), {flux, 0}, targets);
}

void RingPainter::paint_lines(const PaintedPlugin& painted) {
  const Plugin& plugin = *painted.plugin;
  plugin.luminosities(batch_, values_);
  const std::vector<double>& lines = plugin.lines();
  const Cosmology& cosmology = *plugin.context().cosmology;
  for (std::size_t i = 0; i < batch_halos_.size(); ++i) {
    const PlacedHalo& halo = *batch_halos_[i];
    const double stretch = (1.0 + halo.redshift) * (1 + batch_.radial_velocity(i) / kSpeedOfLight);
    const double width = line_width(plugin.context(), halo.mass, halo.redshift);
    for (std::size_t line = 0; line < lines.size(); ++line) {
      const double ghz = lines[line] / stretch;
      plugin.channels().spread(ghz, width, [&](std::size_t channel, double per_ghz) {
        const double flux = values_[i * lines.size() + line] * per_ghz *
                            line_brightness(cosmology, halo.redshift, ghz) * magnification(halo);
        require_storable(painted, i, std::abs(flux));
        paint_point(halo.spot, 1, {painted.first_map + channel, {&flux, 1}});
      });
    }
  }
}

void RingPainter::paint_points(const PaintedPlugin& painted, const PointSources& sources,
                               std::vector<BrightSource>& bright) {
  const PlacedHalo& halo = *batch_halos_[sources.halo];
  const double brightest = largest_magnitude(sources.flux);
  require_storable(painted, sources.halo, brightest);
  const double spread = std::sqrt(largest_square(sources.east, sources.north));
  if (spread > halo.radius) {
    painted.plugin->fail("a point source lies beyond the radius of " + batch_.describe(sources.halo));
  }
  if (!painted.listed_flux.empty() && brightest >= std::ranges::min(painted.listed_flux))
    list(painted, halo, sources, bright);
  if (!context_.blur.is_point(0)) return paint_through_beam(painted, halo, sources);
  if (sources.halo + 1 < batch_halos_.size()) {
    context_.canvas.prefetch_around(batch_halos_[sources.halo + 1]->pixel, painted.first_map,
                                    painted.plugin->maps().size());
  }
  const auto pixels =
      context_.rings.pixels_of(halo.spot, halo.distance, spread, sources.east, sources.north, pixels_);
  context_.canvas.add_points(pixels, rings_, painted.first_map, sources.flux,
                             1 / context_.pixels.pixel_area());
}

void RingPainter::paint_through_beam(const PaintedPlugin& painted, const PlacedHalo& halo,
                                     const PointSources& sources) {
  // Sources in one cell, a third of the blur wide, are painted as one from their centre of light. That takes
  // at most 1% from the blur's variance, and a wide beam then costs little more for a halo than for a galaxy.
  const double cell = halo.distance * context_.blur.sigma() / 3;
  const auto cell_of = [cell](double x) { return std::llround(std::clamp(x / cell, -1e9, 1e9)); };
  cells_.clear();
  for (std::size_t i = 0; i < sources.east.size(); ++i) {
    cells_.emplace_back(cell_of(sources.east[i]) * (std::int64_t{1} << 32) + cell_of(sources.north[i]), i);
  }
  std::ranges::sort(cells_);
  const std::size_t maps = painted.plugin->maps().size();
  for (std::size_t next = 0; next < cells_.size();) {
    values_.assign(maps, 0);
    double light = 0;
    double east = 0;
    double north = 0;
    for (const std::int64_t key = cells_[next].first; next < cells_.size() && cells_[next].first == key;
         ++next) {
      const std::size_t i = cells_[next].second;
      const std::span<const double> flux = sources.flux.subspan(i * maps, maps);
      for (std::size_t map = 0; map < maps; ++map) values_[map] += flux[map];
      const double weight = largest_magnitude(flux);
      light += weight;
      east += weight * sources.east[i];
      north += weight * sources.north[i];
    }
    if (light == 0) continue;
    paint_point(Spot::towards(halo.spot.offset(halo.distance, east / light, north / light)), 1,
                {painted.first_map, values_});
  }
}

void RingPainter::list(const PaintedPlugin& painted, const PlacedHalo& halo, const PointSources& sources,
                       std::vector<BrightSource>& bright) const {
  const std::vector<MapInfo>& maps = painted.plugin->maps();
  for (std::size_t at = 0; at < sources.flux.size(); ++at) {
    const std::size_t map = at % maps.size();
    if (sources.flux[at] < painted.listed_flux[map]) continue;
    const Vec3 direction =
        halo.spot.offset(halo.distance, sources.east[at / maps.size()], sources.north[at / maps.size()]);
    // Several bands may see a source; the one that holds its pixel lists it.
    const RingPixel pixel = context_.rings.pixel_of(Spot::towards(direction));
    if (!rings_.contains(pixel.ring) || context_.canvas.offset_of(pixel) < 0) continue;
    const double observed =
        sources.redshifts.empty()
            ? (1.0 + halo.redshift) * (1 + batch_.radial_velocity(sources.halo) / kSpeedOfLight) - 1
            : sources.redshifts[at / maps.size()];
    bright.push_back({direction, static_cast<float>(sources.flux[at] * jansky_per_flux(maps[map])),
                      static_cast<float>(maps[map].low_ghz), halo.redshift, halo.mass, halo.id,
                      static_cast<float>(observed)});
  }
}

}  // namespace pp
