#include "maps/sky.hpp"

#include <algorithm>
#include <cmath>
#include <memory>

#include "libpp/core/mpi.hpp"
#include "libpp/lightcone/box_lightcone.hpp"
#include "libpp/lightcone/tile_lightcone.hpp"
#include "libpp/tiles/box_tiles.hpp"
#include "libpp/tiles/endless_field.hpp"
#include "maps/observe/shear.hpp"
#include "maps/sky/lens_planes.hpp"
#include "maps/sky/sky_maps.hpp"
#include "maps/sky/unresolved_plan.hpp"
#include "maps/unresolved/beyond_tiles.hpp"
#include "maps/unresolved/tile_pass.hpp"

namespace pp {
namespace {

constexpr const char* kCheckpoint = "sky";

/// The steps of one sky, in their order.
class SkyMaker {
 public:
  SkyMaker(MPI_Comm comm, const Cosmology& cosmology, const SkySettings& settings,
           std::span<const Plugin> plugins, Monitor& monitor, SkyListener& listener,
           const std::optional<GivenHalos>& given)
      : comm_(comm),
        cosmology_(cosmology),
        settings_(settings),
        plugins_(plugins),
        monitor_(monitor),
        listener_(listener),
        given_(given),
        maps_(comm, cosmology, plugins, plugins.empty() ? SkyConfig{.nside = 1} : settings.maps,
              settings.lightcone.cone),
        margin_(maps_.margin()) {}

  Sky make() {
    resume();
    if (settings_.maps.lensed && !plugins_.empty()) add_lens();
    add_halos();
    if (plan_) add_tiles();
    tiles_.reset();
    return finish();
  }

 private:
  /// What a checkpoint keeps besides the maps. The listener's marks follow.
  enum Count : std::size_t { kHaloPieces, kTilePieces, kHalos, kDrawnHalos, kCounts };

  bool has_field() const { return !given_ || (settings_.maps.unresolved && !plugins_.empty()); }

  TileSource& tiles() {
    if (tiles_) return *tiles_;
    if (settings_.periodic) {
      lattice_.emplace(comm_, cosmology_, settings_.lattice);
      tiles_ = std::make_unique<BoxTiles>(*lattice_, settings_.lightcone.observer_in(settings_.lattice.box));
    } else {
      tiles_ = std::make_unique<EndlessField>(comm_, cosmology_, settings_.lattice.seed);
    }
    return *tiles_;
  }

  void add_lens() {
    lens_ = std::make_unique<ForegroundLens>(make_foreground_lens(tiles(), settings_, monitor_));
    maps_.look_through(*lens_);
    margin_.radians += lens_->largest_shift();
    // The finder of a box needs the memory.
    tiles_.reset();
    lattice_.reset();
  }

  std::unique_ptr<HaloSource> make_finder() {
    if (settings_.halos.spheres == Spheres::kSmooth) {
      auto finder =
          std::make_unique<TileLightcone>(tiles(), settings_.halos, settings_.lightcone, margin_, monitor_);
      report_.resolved_mass = finder->resolution().lightest;
      report_.resolved_redshift = cosmology_.redshift_at(finder->resolution().reach);
      return finder;
    }
    return std::make_unique<BoxLightcone>(comm_, cosmology_, settings_.lattice, settings_.halos,
                                          settings_.lightcone, margin_, monitor_);
  }

  /// The counts are whole on rank 0, so that the saved parts do not depend on the number of ranks.
  std::vector<std::span<std::byte>> state(std::vector<std::int64_t>& counts) {
    std::vector<std::span<std::byte>> parts = maps_.state();
    parts.push_back(std::as_writable_bytes(std::span(counts).first(rank_of(comm_) == 0 ? counts.size() : 0)));
    return parts;
  }

  void resume() {
    std::vector<std::int64_t> counts(kCounts + listener_.mark_count());
    const bool resumed = monitor_.load_parts(kCheckpoint, state(counts));
    broadcast(comm_, std::as_writable_bytes(std::span(counts)), 0);
    std::copy_n(counts.begin(), kCounts, counts_.begin());
    listener_.start(resumed ? std::optional(std::vector(counts.begin() + kCounts, counts.end()))
                            : std::nullopt);
    maps_.list_sources(settings_.sources_jy,
                       [this](std::size_t plugin, std::span<const BrightSource> sources) {
                         listener_.sources(plugin, sources);
                       });
  }

  void end_pieces(Count which, std::int64_t done, std::int64_t all) {
    counts_[which] = done;
    if (monitor_.wants_checkpoint()) {
      std::vector<std::int64_t> counts = listener_.marks();
      counts.insert(counts.begin(), counts_.begin(), counts_.end());
      const std::vector<std::span<std::byte>> parts = state(counts);
      monitor_.save_parts(kCheckpoint, {parts.begin(), parts.end()});
    }
    monitor_.progress(static_cast<double>(done) / static_cast<double>(all));
  }

  /// Halos outside the cone are painted but not catalogued.
  void catalogue(std::span<const Parcel> parcels, double min_mass) {
    std::vector<Halo> halos;
    for (const Parcel& parcel : parcels) {
      std::ranges::copy_if(parcel.halos, std::back_inserter(halos), [&](const Halo& halo) {
        return halo.mass >= min_mass && settings_.lightcone.cone.contains(widen(halo.position));
      });
    }
    counts_[kHalos] += sum_all(comm_, std::ssize(halos));
    counts_[kDrawnHalos] += sum_all(
        comm_, std::int64_t{std::ranges::count_if(halos, [](const Halo& halo) { return halo.id < 0; })});
    listener_.halos(halos);
  }

  void add_halos() {
    std::unique_ptr<HaloSource> finder = given_ ? nullptr : make_finder();
    HaloSource& source = given_ ? *given_->source : *finder;
    source.stream(counts_[kHaloPieces], [&](std::vector<std::vector<Halo>>& batches, std::int64_t done) {
      std::vector<Parcel> parcels;
      parcels.reserve(batches.size());
      for (std::vector<Halo>& batch : batches) parcels.push_back({std::move(batch)});
      maps_.add_found(parcels);
      catalogue(parcels, 0);
      end_pieces(kHaloPieces, done, source.piece_count());
    });
    const bool lists_drawn = settings_.maps.unresolved && settings_.catalog_min_mass;
    if (!has_field() || (plugins_.empty() && !lists_drawn)) return;
    if (given_ && given_->own) finder = make_finder();
    monitor_.stage("background");
    const Abundance abundance = (finder ? *finder : source).abundance();
    const TileSource& field = tiles();
    agree_on_failure(comm_, [&] { plan_.emplace(field, settings_, abundance, plugins_, margin_); });
  }

  std::vector<DiffuseSource> make_sources(const std::vector<CensusLayer>& census, bool with_faint) {
    std::vector<DiffuseSource> sources;
    agree_on_failure(comm_, [&] {
      const double pixel = pixel_side(maps_.finished().pixels.nside());
      std::size_t first_map = 0;
      for (const Plugin& plugin : plugins_) {
        sources.emplace_back(plugin, first_map, maps_.first_faint_map(sources.size()),
                             Emission(plugin, census, with_faint ? std::optional(pixel) : std::nullopt));
        first_map += plugin.maps().size();
      }
    });
    return sources;
  }

  void add_tiles() {
    sources_ = make_sources(plan_->census, settings_.maps.unresolved);
    std::optional<TilePass> pass;
    agree_on_failure(comm_, [&] {
      pass.emplace(*tiles_, plan_->timeline, settings_.halos.lpt_order, maps_.sight_pixels(),
                   maps_.sight_map_count(), plan_->shells, sources_, plan_->drawn ? &*plan_->drawn : nullptr,
                   lens_.get());
    });
    const double listed = settings_.catalog_min_mass.value_or(HUGE_VAL);
    const auto unwanted = [&](const Halo& halo) {
      const auto within = [&](const LightconeConfig& range) {
        return halo.redshift >= range.z_min && halo.redshift < range.z_max;
      };
      const bool is_given = given_ && given_->drawn_in && halo.mass >= listed && within(*given_->drawn_in) &&
                            given_->drawn_in->cone.contains(widen(halo.position));
      return is_given || !within(settings_.lightcone);
    };
    pass->stream(counts_[kTilePieces],
                 [&](std::vector<Parcel>& parcels, std::int64_t done, const auto& next) {
                   for (Parcel& parcel : parcels) std::erase_if(parcel.halos, unwanted);
                   if (!given_) catalogue(parcels, listed);
                   maps_.add_unresolved(parcels, listed, next);
                   end_pieces(kTilePieces, done, std::ssize(pass->pieces()));
                 });
  }

  void add_means_and_distant_matter() {
    for (const DiffuseSource& source : sources_) {
      add_distant_matter(source, maps_.unsmoothed().pixels, maps_.unsmoothed().maps);
      std::size_t map = source.first_map();
      for (const double mean : source.matter_means(plan_->distances)) {
        for (float& value : maps_.finished().maps[map++].values) value += static_cast<float>(mean);
      }
    }
    maps_.finish();
  }

  Sky finish() {
    report_.halos = counts_[kHalos];
    report_.drawn_halos = counts_[kDrawnHalos];
    SkyMaps::Target& target = maps_.finished();
    if (plugins_.empty()) return {target.pixels, {}, report_};
    monitor_.stage("finishing maps");
    const Interval distances{cosmology_.distance(settings_.lightcone.z_min),
                             cosmology_.distance(settings_.lightcone.z_max)};
    if (plan_) {
      add_means_and_distant_matter();
    } else {
      const auto none = [](double, double) { return 0.0; };
      sources_ = make_sources(
          take_census(cosmology_, none, distances, lightest_host(plugins_), {kHeaviestHalo}), false);
    }
    fill_shear(target.pixels, plugins_, target.maps);
    const Filling filling{distances, plan_.has_value(), plan_ && settings_.maps.unresolved};
    for (const DiffuseSource& source : sources_)
      std::ranges::move(report_maps(source, filling, target.pixels, target.maps),
                        std::back_inserter(report_.maps));
    report_limits(cosmology_, settings_, plan_ ? &*plan_ : nullptr, report_);
    return {target.pixels, std::move(target.maps), report_};
  }

  MPI_Comm comm_;
  const Cosmology& cosmology_;
  const SkySettings& settings_;
  std::span<const Plugin> plugins_;
  Monitor& monitor_;
  SkyListener& listener_;
  const std::optional<GivenHalos>& given_;
  std::unique_ptr<ForegroundLens> lens_;
  SkyMaps maps_;
  ConeMargin margin_;
  std::array<std::int64_t, kCounts> counts_{};
  std::optional<Lattice> lattice_;
  std::unique_ptr<TileSource> tiles_;
  std::optional<UnresolvedPlan> plan_;
  std::vector<DiffuseSource> sources_;
  SkyReport report_;
};

}  // namespace

Sky make_sky(MPI_Comm comm, const Cosmology& cosmology, const SkySettings& settings,
             std::span<const Plugin> plugins, Monitor& monitor, SkyListener& listener,
             const std::optional<GivenHalos>& given) {
  agree_on_failure(comm, [&] { validate(settings); });
  return SkyMaker(comm, cosmology, settings, plugins, monitor, listener, given).make();
}

}  // namespace pp
