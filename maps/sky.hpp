#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "libpp/catalog/halo_source.hpp"
#include "libpp/catalog/source_writer.hpp"
#include "libpp/core/monitor.hpp"
#include "maps/host/plugin.hpp"
#include "maps/pixels/pixel_set.hpp"
#include "maps/sky/report.hpp"
#include "maps/sky/settings.hpp"

namespace pp {

/// Takes a sky's lists as they are made. The defaults drop them. Every method is called equally often on
/// every rank, from the main thread, with that rank's part.
class SkyListener {
 public:
  virtual ~SkyListener() = default;

  /// Comes first. A resumed sky brings what marks() gave at its last checkpoint.
  virtual void start(const std::optional<std::vector<std::int64_t>>& /*marks*/) {}
  /// The catalogue's halos. Taken in rank order, they come in an order that the ranks of an endless sky do
  /// not change.
  virtual void halos(std::span<const Halo> /*halos*/) {}
  virtual void sources(std::size_t /*plugin*/, std::span<const BrightSource> /*sources*/) {}
  /// How many marks() there are.
  virtual std::size_t mark_count() const { return 0; }
  /// Makes safe all that it has taken, and says how to go on from here. The same on every rank.
  virtual std::vector<std::int64_t> marks() { return {}; }
};

/// Halos that take the place of the finder's. Without maps.unresolved they are all that the sky holds.
struct GivenHalos {
  HaloSource* source;
  /// They were found with the sky's own settings, so the finder knows better than a count what they lack.
  bool own = false;
  /// Where they include the drawn halos above the settings' catalog_min_mass, which are then not drawn again.
  std::optional<LightconeConfig> drawn_in = std::nullopt;
};

/// This rank's part of a finished sky.
struct Sky {
  PixelSet pixels;
  std::vector<SkyMap> maps;  // of all the plugins, in order
  SkyReport report;
};

/// Collective. Finds the halos, adds matter and unresolved halos, and paints them all. Without plugins it
/// only makes the catalogue. It saves its work through the monitor, and skips what an interrupted call has
/// done.
Sky make_sky(MPI_Comm comm, const Cosmology& cosmology, const SkySettings& settings,
             std::span<const Plugin> plugins, Monitor& monitor, SkyListener& listener,
             const std::optional<GivenHalos>& given = std::nullopt);

/// What make_sky() is expected to take and give, reckoned without allocating anything.
struct SkyEstimate {
  /// The cells that serve out to a distance, in Mpc.
  struct Cells {
    double size, reach;
  };

  double peak_bytes = 0;   // of one rank
  double saved_bytes = 0;  // of a checkpoint, on all ranks
  double core_seconds = 0;
  double found = 0, drawn = 0, drawn_in_catalog = 0;  // halos
  double resolved_mass = 0;
  std::vector<Cells> finder, matter;
};

/// `given_rows` are those of a catalogue that takes the place of the finder's.
SkyEstimate estimate_sky(const Cosmology& cosmology, const SkySettings& settings,
                         std::span<const Plugin> plugins, int ranks,
                         std::optional<double> given_rows = std::nullopt);

}  // namespace pp
