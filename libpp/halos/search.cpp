#include "libpp/halos/search.hpp"

#include <fmt/format.h>
#include <malloc.h>

#include <algorithm>
#include <cstring>

#include "libpp/core/error.hpp"
#include "libpp/halos/filter_bank.hpp"
#include "libpp/halos/measure.hpp"
#include "libpp/halos/peaks.hpp"
#include "libpp/lattice/radial_filter.hpp"

namespace pp {
namespace {

constexpr const char* kCheckpoint = "finder";

template <class T>
void pack(std::vector<std::byte>& bytes, const std::vector<T>& items) {
  const std::uint64_t count = items.size();
  for (const auto part :
       {std::as_bytes(std::span(&count, std::size_t{1})), std::as_bytes(std::span(items))}) {
    bytes.insert(bytes.end(), part.begin(), part.end());
  }
}

template <class T>
std::vector<T> unpack(std::span<const std::byte>& bytes) {
  std::uint64_t count = 0;
  if (bytes.size() >= sizeof count) std::memcpy(&count, bytes.data(), sizeof count);
  if (bytes.size() < sizeof count || count > (bytes.size() - sizeof count) / sizeof(T)) {
    throw Error("the halo finder's checkpoint is damaged");
  }
  std::vector<T> items(count);
  std::copy_n(bytes.data() + sizeof count, count * sizeof(T), reinterpret_cast<std::byte*>(items.data()));
  bytes = bytes.subspan(sizeof count + count * sizeof(T));
  return items;
}

/// The largest lattice sphere within a radius in cells.
int sphere_within(double radius) {
  auto squared = static_cast<int>(radius * radius + 1e-6);
  while (!has_sites(squared)) --squared;
  return squared;
}

}  // namespace

Search::Search(Lattice& lattice, const HaloConfig& config, EpochRange epochs, Monitor& monitor)
    : lattice_(lattice),
      config_(config),
      epochs_(epochs),
      monitor_(monitor),
      domains_(lattice.comm(), lattice.config().cells),
      radii_(filter_radii(lattice.cosmology().power(), lattice.config(), config)) {
  if (radii_.back() < config.filter_max_mpc && radii_.size() > 1) {
    monitor.note(fmt::format("The filters stop at {:.3g} Mpc, a quarter of the box.", radii_.back()));
  }
}

SiteSet Search::run(const std::function<SiteSet(SiteSet)>& select) {
  load();
  if (stage_ == Stage::kFilter) filter();
  if (stage_ == Stage::kMeasure) measure();
  if (stage_ == Stage::kSelect) {
    if (select) found_ = select(std::move(found_));
    begin(Stage::kDisplace);
  }
  if (stage_ == Stage::kDisplace) displace();
  return std::move(found_);
}

void Search::filter() {
  monitor_.stage("field");
  PeakFinder finder(lattice_.spectrum(), config_.threshold, epochs_.latest);
  monitor_.stage("peaks");
  while (done_ < std::ssize(radii_)) {
    const RadialFilter window(lattice_.config().cells, lattice_.config().box, [&](double k) {
      return filter_window(config_.filter_shape, k * radii_[done_]);
    });
    finder.find(std::cref(window), static_cast<int>(done_), peaks_);
    advance(std::ssize(radii_));
  }
  peaks_ = distribute_peaks(domains_, std::move(peaks_));
  begin(Stage::kMeasure);
}

RadiusRule Search::radius_rule() const {
  const LatticeConfig& lattice = lattice_.config();
  // A patch stays below the sphere that follows its own, so half a cell is enough to keep it from its image.
  const double widest = static_cast<double>(lattice.cells - 1) / 2;
  RadiusRule rule{epochs_, sphere_within(std::min(config_.filter_min_cells, 2.0)), sphere_within(widest), {}};
  for (const double radius : radii_) {
    const double start = config_.start_radius > 0 ? config_.start_radius * radius : radii_.back();
    rule.start.push_back(
        std::max(rule.smallest, sphere_within(std::min(start / lattice.cell_size(), widest))));
  }
  return rule;
}

void Search::measure() {
  monitor_.stage("strain");
  const StrainTable& strain = strain_.emplace(lattice_.make_strain());
  monitor_.stage("collapse");
  const Barrier barrier(lattice_.comm(), lattice_.cosmology(), config_.freeze_out_factors());
  const RadiusRule rule = radius_rule();
  const std::int64_t tiles = domains_.tile_count(config_.tile_cells);
  while (done_ < tiles) {
    measure_tile(strain, barrier, rule, domains_.tile(done_, config_.tile_cells), peaks_, found_);
    advance(tiles);
  }
  peaks_ = std::vector<Peak>();
  begin(Stage::kSelect);
}

void Search::displace() {
  monitor_.stage("displacements");
#ifdef __GLIBC__
  malloc_trim(0);  // the run's peak comes next, and the heap still holds the lists of the stages before
#endif
  const Displacements displacements =
      lattice_.make_displacements(strain_ ? *std::exchange(strain_, std::nullopt) : lattice_.make_strain());
  const std::int64_t tiles = domains_.tile_count(config_.tile_cells);
  while (done_ < tiles) {
    displace_tile(displacements, config_.lpt_order, domains_.tile(done_, config_.tile_cells), found_);
    advance(tiles);
  }
  begin(Stage::kDone);
}

void Search::advance(std::int64_t parts) {
  // After the last part the next stage saves.
  if (++done_ < parts && monitor_.wants_checkpoint()) save();
  monitor_.progress(static_cast<double>(done_) / static_cast<double>(parts));
}

void Search::begin(Stage stage) {
  stage_ = stage;
  done_ = 0;
  // The end is always saved: it spares a resumed run all of the search.
  if (stage == Stage::kDone || monitor_.wants_checkpoint()) save();
}

void Search::save() {
  std::vector<std::byte> bytes;
  bytes.reserve(64 + std::span(peaks_).size_bytes() + std::span(found_.sites).size_bytes() +
                std::span(found_.steps).size_bytes());
  pack(bytes, std::vector{static_cast<std::int64_t>(stage_), done_});
  pack(bytes, peaks_);
  pack(bytes, found_.sites);
  pack(bytes, found_.steps);
  monitor_.save(kCheckpoint, bytes);
}

void Search::load() {
  const auto saved = monitor_.load(kCheckpoint);
  if (!saved) return;
  agree_on_failure(lattice_.comm(), [&] {
    std::span<const std::byte> bytes = *saved;
    const auto position = unpack<std::int64_t>(bytes);
    stage_ = static_cast<Stage>(position.at(0));
    done_ = position.at(1);
    peaks_ = unpack<Peak>(bytes);
    found_.sites = unpack<Site>(bytes);
    found_.steps = unpack<Step>(bytes);
  });
}

Halo moved_halo(const Step& step, const Vec3& initial, const LptFactors& factors) {
  const Vec3 s1 = widen(step.s1);
  const Vec3 s2 = widen(step.s2);
  Halo halo;
  halo.position = narrow(initial + factors.d1 * s1 + factors.d2 * s2);
  halo.velocity = narrow(factors.v1 * s1 + factors.v2 * s2);
  halo.initial = narrow(initial);
  halo.delta = step.delta;
  halo.ellipticity = step.ellipticity;
  halo.prolateness = step.prolateness;
  return halo;
}

}  // namespace pp
