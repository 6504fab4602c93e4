#include "libpp/lightcone/calibration.hpp"

#include <algorithm>
#include <cmath>
#include <mutex>

#include "libpp/core/mpi.hpp"
#include "libpp/core/parallel.hpp"
#include "libpp/lattice/per_thread.hpp"
#include "libpp/lightcone/resolution.hpp"
#include "libpp/patches/level_search.hpp"

namespace pp {
namespace {

/// Enough boxes for this many halos count the heaviest fiftieth of them to 2.5%. Where halos are rare,
/// kMostBoxes hold more of them than a shell of the whole sky does.
constexpr double kWantedHalos = 80000;
constexpr int kMostBoxes = 64;
constexpr double kRareHalos = 200;
/// A box has no margin to outgrow, so it measures for itself the patches that a sky leaves to coarser levels.
constexpr double kLargestFilter = 12;
constexpr double kLargestPatch = 19;

/// One sample box, with lengths in cells.
class SampleBox {
 public:
  SampleBox(const Barrier* barrier, const LevelRule* rule) : rule_(rule), spheres_(*barrier, *rule) {}

  /// The patches at each of these rising epochs.
  std::vector<std::vector<Patch>> measure(const SampleTiles& samples, int serial,
                                          std::span<const double> epochs) {
    constexpr int kLast = kTileCells - 1;
    samples.make(serial, potential_);
    const std::vector<Candidate> candidates =
        find_candidates(potential_.cube, *rule_, {}, {kLast, kLast, kLast}, epochs[0], scratch_);
    SphereMeans::sharpen(potential_);
    std::vector<std::vector<Patch>> patches(epochs.size());
    std::size_t next = 0;
    for (std::size_t i = 0; i < candidates.size(); ++i) {
      // A site's smaller filters take over at the epochs that its larger ones do not reach.
      if (i > 0 && candidates[i - 1].site != candidates[i].site) next = 0;
      spheres_.centre_on(potential_, candidates[i]);
      for (; next < epochs.size() && candidates[i].height > rule_->threshold * epochs[next]; ++next) {
        const auto collapsed = spheres_.largest_collapsed(epochs[next]);
        if (!collapsed) continue;
        Patch& patch = patches[next].emplace_back();
        patch.centre = narrow(candidates[i].centre);
        patch.radius = static_cast<float>(collapsed->radius);
        patch.id = static_cast<std::int64_t>(i);
      }
    }
    return patches;
  }

 private:
  const LevelRule* rule_;
  CandidateSpheres spheres_;
  Potential potential_;
  Cube scratch_{kTileCells};
};

std::vector<float> surviving_volumes(const std::vector<Patch>& patches, Exclusion rule) {
  float largest = 0;
  for (const Patch& patch : patches) largest = std::max(largest, patch.radius);
  std::vector<Patch> images;
  for (const Patch& patch : patches) {
    for_each_image(patch, kTileCells, largest + 2 * patch.radius + 4,
                   [&](const Patch& image) { images.push_back(image); });
  }
  std::vector<float> volumes;
  for (const Patch& patch : exclude(std::move(images), 0, rule)) {
    if (!patch.is_image) volumes.push_back(patch.volume);
  }
  return volumes;
}

}  // namespace

int sample_boxes(const Cosmology& cosmology, double cell, bool finest, double z) {
  const double lightest = finest ? Resolution::kCellsInHalo * cosmology.matter_density() * std::pow(cell, 3)
                                 : cosmology.mass_in(LevelRule::kSmallestCoarsePatch * cell);
  const double in_box = cosmology.abundance_above(lightest, z) * std::pow(kTileCells * cell, 3);
  return static_cast<int>(std::ceil(kWantedHalos / std::max(in_box, kWantedHalos / kMostBoxes)));
}

Evolution calibrate(MPI_Comm comm, const Cosmology& cosmology, const HaloConfig& config,
                    const Barrier& barrier, const std::vector<double>& filters, double cell, bool finest,
                    const Abundance& target, double z_min, double z_max) {
  const LevelRule rule(config, filters, 0, cell, finest, kLargestFilter, kLargestPatch);
  const std::vector<double> redshifts = Evolution::redshifts(z_min, z_max);
  std::vector<int> boxes(redshifts.size());
  std::ranges::transform(redshifts, boxes.begin(),
                         [&](double z) { return sample_boxes(cosmology, cell, finest, z); });

  const SampleTiles samples(cosmology, cell);
  std::vector<std::vector<float>> volumes(redshifts.size());
  std::mutex mutex;
  PerThread<SampleBox> sample(&barrier, &rule);
  const int rank = rank_of(comm);
  const int ranks = size_of(comm);
  agree_on_failure(comm, [&] {
    parallel_for(std::ranges::max(boxes), [&](std::int64_t box) {
      if (box % ranks != rank) return;
      std::vector<std::size_t> rungs;
      std::vector<double> epochs;
      for (std::size_t rung = 0; rung < boxes.size(); ++rung) {
        if (box >= boxes[rung]) continue;
        rungs.push_back(rung);
        epochs.push_back(epoch_of(cosmology, redshifts[rung]));
      }
      const auto patches = sample.mine().measure(samples, static_cast<int>(box), epochs);
      for (std::size_t i = 0; i < rungs.size(); ++i) {
        const std::vector<float> found = surviving_volumes(patches[i], config.exclusion);
        const std::lock_guard lock(mutex);
        volumes[rungs[i]].insert(volumes[rungs[i]].end(), found.begin(), found.end());
      }
    });
  });

  std::vector<Evolution::Sample> ladder;
  ladder.reserve(redshifts.size());
  for (std::size_t rung = 0; rung < redshifts.size(); ++rung) {
    ladder.push_back({Census(comm, volumes[rung], cosmology.matter_density() * std::pow(cell, 3)),
                      kTileCells * cell * std::cbrt(boxes[rung]), kRareHalos});
  }
  return {std::move(ladder), config, target, z_min};
}

}  // namespace pp
