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
#include "maps/paint/ring_painter.hpp"

namespace pp {
namespace {

constexpr std::size_t kHalosPerTask = 1024;
constexpr int kBandsPerThread = 4;
/// Each band that a halo reaches samples all of it, so thinner ones are made only to give every thread one.
constexpr int kRingsPerBand = 32;

/// Adding this many values costs about as much as painting a halo.
constexpr double kValuesPerHalo = 2000;

/// A row of a parcel, on the rank that holds its ring.
struct ArrivedRow {
  std::int64_t parcel;
  PixelRow row;
  const float* values;
};

/// Copies the rows' values end to end, and leaves the rows with none.
std::vector<float> take_values(std::span<ArrivedRow> rows) {
  std::size_t count = 0;
  for (const ArrivedRow& row : rows) count += row.row.count;
  std::vector<float> values;
  values.reserve(count);
  for (ArrivedRow& row : rows) {
    values.insert(values.end(), row.values, row.values + row.row.count);
    row.values = nullptr;
  }
  return values;
}

/// For each rank, the halos that reach its rings. They are counted first, since new memory costs more than
/// that.
std::vector<std::vector<PlacedHalo>> by_owner(std::span<const PlacedHalo> halos, const PixelSet& pixels) {
  const auto for_each_owner = [&](const auto& visit) {
    for (const PlacedHalo& halo : halos) {
      if (halo.rings.empty()) continue;
      const int last = pixels.owner_of_ring(halo.rings.last);
      for (int rank = pixels.owner_of_ring(halo.rings.first); rank <= last; ++rank) visit(rank, halo);
    }
  };
  std::vector<std::size_t> counts(size_of(pixels.comm()));
  for_each_owner([&](int rank, const PlacedHalo&) { ++counts[rank]; });
  std::vector<std::vector<PlacedHalo>> lists(counts.size());
  for (std::size_t rank = 0; rank < counts.size(); ++rank) lists[rank].reserve(counts[rank]);
  for_each_owner([&](int rank, const PlacedHalo& halo) { lists[rank].push_back(halo); });
  return lists;
}

/// By parcel, and then by ring, so that neighbours in time are neighbours in memory; otherwise in their given
/// order. The order of a pixel's sum follows from this, so it must not depend on the plugins.
std::vector<const PlacedHalo*> sorted_by_ring(const std::vector<PlacedHalo>& halos) {
  std::vector<const PlacedHalo*> sorted;
  std::vector<std::size_t> starts;
  for (const PlacedHalo& halo : halos) {
    if (halo.rings.empty()) continue;
    if (sorted.empty() || sorted.back()->parcel != halo.parcel) starts.push_back(sorted.size());
    sorted.push_back(&halo);
  }
  starts.push_back(sorted.size());
  parallel_for(std::ssize(starts) - 1, [&](std::int64_t parcel) {
    const auto part = std::span(sorted).subspan(starts[parcel], starts[parcel + 1] - starts[parcel]);
    std::vector<std::pair<std::int32_t, const PlacedHalo*>> keyed;
    keyed.reserve(part.size());
    for (const PlacedHalo* halo : part) keyed.emplace_back(halo->pixel.ring, halo);
    std::ranges::sort(keyed);
    std::ranges::transform(keyed, part.begin(), [](const auto& entry) { return entry.second; });
  });
  return sorted;
}

/// Bands with about equal work. They decide who paints a pixel, and never its value.
std::vector<RingRange> split_into_bands(const RingRange& own, std::span<const PlacedHalo* const> halos,
                                        std::span<const ArrivedRow> rows) {
  if (own.empty()) return {};
  std::vector<double> work(own.last - own.first + 1);
  for (const PlacedHalo* halo : halos) ++work[std::clamp(halo->pixel.ring, own.first, own.last) - own.first];
  for (const ArrivedRow& arrived : rows)
    work[arrived.row.ring - own.first] += arrived.row.count / kValuesPerHalo;
  std::partial_sum(work.begin(), work.end(), work.begin());
  const std::size_t threads = omp_get_max_threads();
  const std::size_t count =
      threads == 1 ? 1 : std::clamp(work.size() / kRingsPerBand, threads, kBandsPerThread * threads);
  std::vector<RingRange> bands;
  std::int32_t first = own.first;
  for (std::size_t i = 1; i <= count; ++i) {
    const auto reached = std::ranges::lower_bound(work, work.back() * i / count) - work.begin();
    const RingRange band =
        own.within({first, i == count ? own.last : own.first + static_cast<std::int32_t>(reached)});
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
  Parts(const PixelSet& pixels, double beam_arcmin) : context(pixels, beam_arcmin) {}

  PlacedHalo place(const Halo& halo) const;
  void unpack(std::span<const Parcel> parcels, std::int64_t number);
  void send_to_owners();
  void paint_band(const RingRange& rings, std::span<const PlacedHalo* const> sorted,
                  std::span<const RingRange> reached, std::span<std::vector<BrightSource>> found);
  /// Returns each plugin's bright sources.
  std::vector<std::vector<BrightSource>> paint_placed();
  /// This rank's parcels are numbered from `first`. Those that share a number are painted as one.
  void paint(std::span<const Parcel> parcels, std::int64_t first, std::span<SkyMap> maps,
             const std::function<void()>& meanwhile);

  PaintContext context;
  std::vector<PaintedPlugin> plugins;
  std::size_t map_count = 0;
  SourceSink sink;
  std::vector<PlacedHalo> placed;
  std::vector<ArrivedRow> rows;
  std::vector<float> arrived_values;
};

PlacedHalo Painter::Parts::place(const Halo& halo) const {
  Vec3 position = widen(halo.position);
  PlacedHalo at{halo.position, halo.velocity, halo.mass, halo.redshift, halo.id, {}, {}, norm(position), 0,
                {1, 0}};
  if (!std::isfinite(at.distance + halo.mass + halo.redshift) || halo.redshift < 0) {
    throw InputError(describe_halo(halo.id, halo.mass, halo.redshift) +
                     " has an impossible position, mass or redshift");
  }
  if (context.lens != nullptr) {
    position = context.lens->image_of(position);
    at.distance = norm(position);
  }
  double radius = -1;
  for (const PaintedPlugin& painted : plugins) {
    if (!painted.plugin->emits(halo.mass)) continue;
    radius = std::max(radius, painted.profiles ? painted.sums(at).extent()
                                               : painted.plugin->radius(halo.mass, halo.redshift));
  }
  if (radius < 0) return at;
  at.radius = 1.001 * radius;
  // The pixel that holds a point may be centred a little over one pixel's width from it.
  const double chord =
      std::max(context.blur.extent(chord_of_sphere(at.radius, at.distance)) + context.blur.pixel() / 2,
               context.blur.pixel() * 1.1);
  const Cone& cone = context.pixels.cone();
  if (!cone.full_sky() && chord < 2 && !cone.widened(2 * std::asin(chord / 2)).contains(position)) return at;
  at.spot = Spot::towards(position);
  at.pixel = context.rings.pixel_of(at.spot);
  at.rings = context.rings.reached(at.spot, chord);
  return at;
}

void Painter::Parts::unpack(std::span<const Parcel> parcels, std::int64_t number) {
  struct Task {
    std::span<const Halo> halos;
    std::size_t first;
    std::int64_t parcel;
  };
  std::vector<Task> tasks;
  std::size_t count = 0;
  rows.clear();
  for (const Parcel& parcel : parcels) {
    for (std::span<const Halo> left = parcel.halos; !left.empty();) {
      tasks.push_back({left.first(std::min(kHalosPerTask, left.size())), count, number});
      count += tasks.back().halos.size();
      left = left.subspan(tasks.back().halos.size());
    }
    for (const PixelRow& row : parcel.rows) rows.push_back({number, row, parcel.values.data() + row.offset});
    ++number;
  }
  placed.resize(count);
  parallel_for(std::ssize(tasks), [&](std::int64_t i) {
    PlacedHalo* next = &placed[tasks[i].first];
    for (const Halo& halo : tasks[i].halos) {
      *next = place(halo);
      next++->parcel = tasks[i].parcel;
    }
  });
}

void Painter::Parts::send_to_owners() {
  const PixelSet& pixels = context.pixels;
  const int ranks = size_of(pixels.comm());
  if (ranks == 1) return;
  {
    const std::vector<std::vector<PlacedHalo>> outgoing = by_owner(placed, pixels);
    placed = exchange(pixels.comm(), outgoing, std::move(placed));
  }

  // A rank's own values stay where they are.
  std::vector<std::vector<ArrivedRow>> outgoing_rows(ranks);
  for (const ArrivedRow& row : rows) outgoing_rows[pixels.owner_of_ring(row.row.ring)].push_back(row);
  std::vector<std::vector<float>> values(ranks);
  for (int rank = 0; rank < ranks; ++rank) {
    if (rank != rank_of(pixels.comm())) values[rank] = take_values(outgoing_rows[rank]);
  }
  rows = exchange(pixels.comm(), outgoing_rows);
  arrived_values = exchange(pixels.comm(), values, std::move(arrived_values));
  const float* next = arrived_values.data();
  for (ArrivedRow& row : rows) {
    if (row.values == nullptr) row.values = std::exchange(next, next + row.row.count);
  }
}

void Painter::Parts::paint_band(const RingRange& rings, std::span<const PlacedHalo* const> sorted,
                                std::span<const RingRange> reached,
                                std::span<std::vector<BrightSource>> found) {
  auto row = rows.begin();
  const auto add_rows_through = [&](std::int64_t parcel) {
    for (; row != rows.end() && row->parcel <= parcel; ++row) {
      if (rings.contains(row->row.ring)) context.canvas.add_row(row->row, row->values);
    }
  };
  std::vector<const PlacedHalo*> halos;
  for (std::size_t i = 0; i < sorted.size(); ++i) {
    if (!reached[i].within(rings).empty()) halos.push_back(sorted[i]);
  }
  RingPainter painter(context, rings);
  for (auto first = halos.begin(), end = first; first != halos.end(); first = end) {
    RingRange touched = (*first)->rings;
    for (; end != halos.end() && (*end)->parcel == (*first)->parcel; ++end)
      touched = {std::min(touched.first, (*end)->rings.first), std::max(touched.last, (*end)->rings.last)};
    add_rows_through((*first)->parcel);
    for (std::size_t l = 0; l < plugins.size(); ++l) painter.paint(plugins[l], {first, end}, found[l]);
    context.canvas.flush(touched.within(rings));
  }
  add_rows_through(std::numeric_limits<std::int64_t>::max());
}

std::vector<std::vector<BrightSource>> Painter::Parts::paint_placed() {
  const std::vector<const PlacedHalo*> sorted = sorted_by_ring(placed);
  const std::vector<RingRange> bands = split_into_bands(context.canvas.own_rings(), sorted, rows);
  std::vector<RingRange> reached(sorted.size());
  std::ranges::transform(sorted, reached.begin(), &PlacedHalo::rings);
  std::vector<std::vector<BrightSource>> found(bands.size() * plugins.size());
  parallel_for(std::ssize(bands), [&](std::int64_t b) {
    paint_band(bands[b], sorted, reached, std::span(found).subspan(b * plugins.size(), plugins.size()));
  });

  std::vector<std::vector<BrightSource>> bright(plugins.size());
  for (std::size_t i = 0; i < found.size(); ++i) {
    bright[i % plugins.size()].insert(bright[i % plugins.size()].end(), found[i].begin(), found[i].end());
  }
  for (auto& sources : bright) {
    std::ranges::sort(
        sources, {}, [](const BrightSource& s) { return std::tie(s.host_id, s.direction, s.frequency_ghz); });
  }
  return bright;
}

void Painter::Parts::paint(std::span<const Parcel> parcels, std::int64_t first, std::span<SkyMap> maps,
                           const std::function<void()>& meanwhile) {
  MPI_Comm comm = context.pixels.comm();
  const auto holds_any = [](const Parcel& parcel) { return !parcel.halos.empty() || !parcel.rows.empty(); };
  if (!any_rank(comm, std::ranges::any_of(parcels, holds_any))) return;
  agree_on_failure(comm, [&] {
    if (maps.size() != map_count) throw Error("the painter needs one map for each of its plugins' maps");
    context.canvas.open(maps);
    unpack(parcels, first);
  });
  send_to_owners();
  std::vector<std::vector<BrightSource>> bright;
  agree_on_failure(comm, [&] {
    bright = paint_placed();
    if (meanwhile) meanwhile();
  });
  for (std::size_t l = 0; l < bright.size(); ++l) {
    if (!plugins[l].listed_flux.empty()) sink(l, bright[l]);
  }
}

bool has_fluxes(const Plugin& plugin) {
  return plugin.has_points() &&
         std::ranges::any_of(plugin.maps(), [](const MapInfo& map) { return jansky_per_flux(map) > 0; });
}

bool has_counts(const Plugin& plugin) {
  return plugin.has_points() && std::ranges::any_of(plugin.roles(), &MapRole::counts);
}

std::vector<double> listed_fluxes(const Plugin& plugin, double min_flux_jy) {
  std::vector<double> fluxes;
  if (!is_listed(plugin, min_flux_jy)) return fluxes;
  for (std::size_t i = 0; i < plugin.maps().size(); ++i) {
    const double jansky = jansky_per_flux(plugin.maps()[i]);
    const double least = jansky > 0 && min_flux_jy > 0 ? min_flux_jy / jansky : HUGE_VAL;
    fluxes.push_back(plugin.roles()[i].counts ? std::numeric_limits<double>::min() : least);
  }
  return fluxes;
}

Painter::Painter(const Cosmology& /*cosmology*/, std::span<const Plugin> plugins, const PixelSet& pixels,
                 double beam_arcmin)
    : parts_(std::make_unique<Parts>(pixels, beam_arcmin)) {
  for (const Plugin& plugin : plugins) {
    PaintedPlugin& painted =
        parts_->plugins.emplace_back(PaintedPlugin{&plugin, parts_->map_count, nullptr, {}});
    if (plugin.has_profile()) painted.profiles = std::make_unique<ProfileTable>(plugin, parts_->context.blur);
    parts_->map_count += plugin.maps().size();
  }
}

Painter::~Painter() = default;

void Painter::list_sources(double min_flux_jy, SourceSink sink) {
  parts_->sink = std::move(sink);
  for (PaintedPlugin& painted : parts_->plugins)
    painted.listed_flux = parts_->sink ? listed_fluxes(*painted.plugin, min_flux_jy) : std::vector<double>();
}

void Painter::look_through(const ForegroundLens& lens) { parts_->context.lens = &lens; }

void Painter::paint(std::span<const Parcel> parcels, std::span<SkyMap> maps,
                    const std::function<void()>& meanwhile) {
  parts_->paint(parcels, std::int64_t{rank_of(parts_->context.pixels.comm())} << 32, maps, meanwhile);
}

void Painter::paint(std::span<const Halo> halos, std::span<SkyMap> maps) {
  // One parcel over all ranks, so that how they share the halos changes no bit.
  const Parcel parcel{{halos.begin(), halos.end()}};
  parts_->paint({&parcel, 1}, 0, maps, {});
}

ConeMargin Painter::reach(double mass) const {
  constexpr double kBetweenSamples = 1.05;
  ConeMargin margin;
  for (const PaintedPlugin& painted : parts_->plugins) {
    margin.mpc = std::max(margin.mpc, kBetweenSamples * largest_extent(*painted.plugin, mass));
  }
  const Blur& blur = parts_->context.blur;
  margin.radians = 2 * std::asin(std::min(1.0, (blur.extent(0) + blur.pixel() / 2) / 2));
  return margin;
}

}  // namespace pp
