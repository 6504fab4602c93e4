#include "libpp/lightcone/lightcone.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "libpp/core/error.hpp"
#include "libpp/halos/exclusion.hpp"
#include "libpp/halos/search.hpp"
#include "libpp/lattice/per_thread.hpp"
#include "libpp/lightcone/blocks.hpp"
#include "libpp/lightcone/evolution.hpp"
#include "libpp/lightcone/replicas.hpp"
#include "libpp/lightcone/timeline.hpp"

namespace pp {
namespace {

constexpr double kPatchesPerPiece = 4e5;  // on each rank
constexpr double kMostReplicas = 2e8;
constexpr double kRounding = 1e-5;  // of a distance kept in single precision, with room to spare

/// Some replicas, or one part of the blocks of a replica that is too much for one piece.
struct Piece {
  std::int64_t first_replica, replicas;
  std::int64_t part, parts;
};

void check_extent(const ConeVolume& survey, const LatticeConfig& lattice) {
  if ((1.1 * survey.farthest + 3 * lattice.box) / lattice.cell_size() >= kFarthestCell) {
    throw InputError(
        fmt::format("cells of {:.3g} Mpc are too small for unique IDs out to lightcone.z_max: "
                    "raise lattice.box or lower lightcone.z_max",
                    lattice.cell_size()));
  }
  const double replicas =
      2 * kPi / 3 * (1 - std::cos(survey.cone.radius_deg * kDegree)) *
      (std::pow(survey.farthest / lattice.box, 3) - std::pow(survey.nearest / lattice.box, 3));
  if (replicas > kMostReplicas) {
    throw InputError(
        fmt::format("the box would repeat {:.2g} times: raise lattice.box, or lower lightcone.z_max "
                    "or lightcone.radius_deg",
                    replicas));
  }
}

}  // namespace

ConeVolume volume_of(const Background& background, const LightconeConfig& config, ConeMargin margin) {
  return {config.cone.widened(margin.radians), margin.mpc,
          (1 - kRounding) * background.distance(config.z_min),
          (1 + kRounding) * background.distance(config.z_max)};
}

void validate(const LightconeConfig& config, const LatticeConfig& lattice) {
  if (!(config.z_min >= 0))
    throw InputError(fmt::format("lightcone.z_min must be 0 or more, not {}", config.z_min));
  if (!(config.z_max > config.z_min && config.z_max <= kHighestHaloRedshift)) {
    throw InputError(fmt::format("lightcone.z_max must be above lightcone.z_min ({}) and at most {}, not {}",
                                 config.z_min, kHighestHaloRedshift, config.z_max));
  }
  for (const double coordinate : config.observer_in(lattice.box)) {
    if (coordinate >= 0 && coordinate <= lattice.box) continue;
    throw InputError(fmt::format("lightcone.observer must lie in the box, from 0 to {} Mpc, not at {}",
                                 lattice.box, coordinate));
  }
  if (!std::isnormal(dot(config.cone.direction, config.cone.direction))) {
    throw InputError("lightcone.direction must be a finite vector that is not zero");
  }
  if (!(config.cone.radius_deg > 0 && config.cone.radius_deg <= 180)) {
    throw InputError(
        fmt::format("lightcone.radius_deg must be above 0 and at most 180, not {}", config.cone.radius_deg));
  }
}

void check_extent(const Background& background, const LightconeConfig& config, const LatticeConfig& lattice) {
  check_extent(volume_of(background, config, {}), lattice);
}

class Lightcone::Streamer {
 public:
  Streamer(Lattice& lattice, const HaloConfig& halos, const LightconeConfig& config, const ConeVolume& survey,
           Abundance target, Monitor& monitor)
      : cosmology_(lattice.cosmology()),
        lattice_(lattice.config()),
        config_(config),
        survey_(survey),
        rule_(halos.exclusion),
        observer_(config.observer_in(lattice_.box)),
        cell_mass_(cell_mass(cosmology_, lattice_)),
        timeline_(cosmology_),
        overlaps_(find_overlaps(lattice, halos, config, monitor)),
        evolution_(overlaps_, lattice, halos, std::move(target), config.z_min, config.z_max, monitor),
        blocks_(make_blocks(overlaps_, lattice_.cell_size())) {
    plan_pieces(lattice.comm());
  }

  std::int64_t piece_count() const { return std::ssize(pieces_); }
  const Evolution& evolution() const { return evolution_; }
  std::vector<Halo> halos_of(std::int64_t index);

 private:
  static Overlaps find_overlaps(Lattice& lattice, const HaloConfig& halos, const LightconeConfig& config,
                                Monitor& monitor) {
    const EpochRange epochs{epoch_of(lattice.cosmology(), Evolution::lowest_redshift(config.z_min)),
                            std::numeric_limits<float>::max()};
    SiteSet sites = Search(lattice, halos, epochs, monitor).run();
    monitor.stage("mass function");
    return {Domains(lattice.comm(), lattice.config().cells), std::move(sites)};
  }

  Vec3 position_of(const Cell& cell) const {
    return lattice_.cell_size() * Vec3{cell[0] + 0.5, cell[1] + 0.5, cell[2] + 0.5} - observer_;
  }

  void plan_pieces(MPI_Comm comm);
  void add_block(const Block& block, const Cell& replica, Excluder& excluder, std::vector<Halo>& halos) const;
  void add_halo(std::uint32_t site, const Cell& cell, double motion, Excluder& excluder,
                std::vector<Halo>& halos) const;

  const Cosmology& cosmology_;
  LatticeConfig lattice_;
  LightconeConfig config_;
  ConeVolume survey_;
  Exclusion rule_;
  Vec3 observer_;
  double cell_mass_;
  Timeline timeline_;
  Overlaps overlaps_;
  Evolution evolution_;
  std::vector<Block> blocks_;
  std::vector<Cell> replicas_;
  std::vector<Piece> pieces_;
};

void Lightcone::Streamer::plan_pieces(MPI_Comm comm) {
  // How many sites of the box have collapsed by each epoch.
  constexpr double kBinsPerLog = 50;
  std::vector<double> collapsed(1000);
  const auto bin_of = [&](float epoch) {
    return std::min(static_cast<std::size_t>(kBinsPerLog * std::log(std::max(epoch, 1.F))),
                    collapsed.size() - 1);
  };
  double motion = 0;
  for (const Block& block : blocks_) {
    motion = std::max(motion, block.motion);
    for (const std::uint32_t site : block.sites) ++collapsed[bin_of(overlaps_.set().sites[site].earliest)];
  }
  motion = max_all(comm, motion);
  sum_in_place(comm, collapsed);
  std::partial_sum(collapsed.rbegin(), collapsed.rend(), collapsed.rbegin());

  const double full = kPatchesPerPiece * size_of(comm);
  double load = full;
  for (const Cell& replica : replicas_in(survey_, observer_, lattice_.box, motion)) {
    const double nearest =
        std::max(distance_to_replica(replica, observer_, lattice_.box), survey_.nearest - motion);
    const double patches = collapsed[bin_of(0.999F * timeline_.epoch(nearest))];
    if (patches == 0) continue;
    // Every block is looked at, even if it holds nothing yet.
    const double work = patches + collapsed[0] / 256;
    if (load + work > full) {
      const auto parts = static_cast<std::int64_t>(std::ceil(work / full));
      for (std::int64_t part = 0; part < parts; ++part)
        pieces_.push_back({std::ssize(replicas_), 1, part, parts});
      load = work;
    } else {
      ++pieces_.back().replicas;
      load += work;
    }
    replicas_.push_back(replica);
  }
}

std::vector<Halo> Lightcone::Streamer::halos_of(std::int64_t index) {
  const Piece& piece = pieces_.at(index);
  const std::int64_t first_block = share_begin(std::ssize(blocks_), piece.part, piece.parts);
  const std::int64_t blocks = share_begin(std::ssize(blocks_), piece.part + 1, piece.parts) - first_block;
  const std::int64_t pairs = blocks * piece.replicas;
  const std::int64_t tasks = std::min<std::int64_t>(pairs, std::int64_t{32} * omp_get_max_threads());
  const Clock clock = [this](const Cell& cell) { return timeline_.epoch(norm(position_of(cell))); };
  std::vector<std::vector<Halo>> parts;
  overlaps_.until_exact([&] {
    parts.assign(tasks, {});
    std::atomic<bool> exact = true;
    PerThread<Excluder> excluders(&overlaps_, rule_, clock, &exact);
    parallel_for(tasks, [&](std::int64_t task) {
      for (std::int64_t n = share_begin(pairs, task, tasks); n < share_begin(pairs, task + 1, tasks); ++n) {
        add_block(blocks_[first_block + n % blocks], replicas_[piece.first_replica + n / blocks],
                  excluders.mine(), parts[task]);
      }
    });
    return exact.load();
  });
  std::vector<Halo> halos;
  for (const auto& part : parts) halos.insert(halos.end(), part.begin(), part.end());
  return halos;
}

void Lightcone::Streamer::add_block(const Block& block, const Cell& replica, Excluder& excluder,
                                    std::vector<Halo>& halos) const {
  const Vec3 shift = lattice_.box * Vec3{1.0 * replica[0], 1.0 * replica[1], 1.0 * replica[2]};
  const Vec3 centre = block.centre + shift - observer_;
  const float latest = 0.999F * timeline_.epoch(std::max(norm(centre) - block.radius, 0.0));
  const std::vector<Site>& sites = overlaps_.set().sites;
  if (sites[block.sites[0]].earliest < latest || !survey_.touches(centre, block.radius + block.motion))
    return;
  for (const std::uint32_t site : block.sites) {
    if (sites[site].earliest < latest) break;
    Cell cell = sites[site].cell;
    for (int axis = 0; axis < 3; ++axis)
      cell[axis] += replica[axis] * static_cast<std::int32_t>(lattice_.cells);
    add_halo(site, cell, block.motion, excluder, halos);
  }
}

void Lightcone::Streamer::add_halo(std::uint32_t site, const Cell& cell, double motion, Excluder& excluder,
                                   std::vector<Halo>& halos) const {
  const Vec3 initial = position_of(cell);
  const double distance = norm(initial);
  const float epoch = timeline_.epoch(distance);
  const Site& history = overlaps_.set().sites[site];
  if (epoch > history.earliest || !survey_.touches(initial, motion)) return;
  const float volume = excluder.halo_volume(site, cell);
  if (volume == 0) return;

  Halo halo = moved_halo(overlaps_.set().step_at(history, epoch), initial, timeline_.lpt(distance));
  // The values as stored decide, so that a catalogue's rows agree with its range and cone.
  const Vec3 position = widen(halo.position);
  halo.redshift = static_cast<float>(cosmology_.redshift_at(norm(position)));
  if (halo.redshift < config_.z_min || halo.redshift >= config_.z_max) return;
  if (!survey_.cone.touches(position, survey_.margin)) return;
  halo.patch_mass = static_cast<float>(cell_mass_ * volume);
  halo.mass = static_cast<float>(evolution_.matched_mass(halo.patch_mass, halo.redshift));
  halo.id = lightcone_id(cell);
  halos.push_back(halo);
}

Lightcone::Lightcone(Lattice& lattice, const HaloConfig& halos, const LightconeConfig& config,
                     ConeMargin margin, Monitor& monitor) {
  validate(halos);
  validate(config, lattice.config());
  const ConeVolume survey = volume_of(lattice.cosmology(), config, margin);
  check_extent(survey, lattice.config());
  Abundance target = target_abundance(lattice.cosmology(), halos, config.z_min, config.z_max);
  streamer_ = std::make_unique<Streamer>(lattice, halos, config, survey, std::move(target), monitor);
}

Lightcone::Lightcone(Lightcone&&) noexcept = default;
Lightcone::~Lightcone() = default;

std::int64_t Lightcone::piece_count() const { return streamer_->piece_count(); }

void Lightcone::stream_piece(std::int64_t piece, const HaloSink& sink) { sink(streamer_->halos_of(piece)); }

double Lightcone::abundance_above(double mass, double z) const {
  return streamer_->evolution().abundance_above(mass, z);
}

}  // namespace pp
