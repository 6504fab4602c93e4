#include "maps/paint/neighbours.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include "libpp/core/mpi.hpp"
#include "libpp/core/parallel.hpp"
#include "libpp/core/simd.hpp"
#include "maps/paint/canvas.hpp"
#include "maps/paint/shape.hpp"

namespace pp {
namespace {

constexpr std::int32_t kRingsPerTask = 32;
constexpr int kBlock = Footprint::kBlock;

PP_VECTORISED float weighted_differences(std::span<const Row> rows, const float* const* neighbours,
                                         const float* weights, float own) {
  std::array<float, kBlock> sums{};
  for (std::size_t r = 0; r < rows.size(); ++r) {
    const float* values = neighbours[r];
    for (std::int32_t left = rows[r].count; left > 0; left -= kBlock, values += kBlock, weights += kBlock) {
#pragma omp simd
      for (int j = 0; j < kBlock; ++j) sums[j] += weights[j] * (values[j] - own);
    }
  }
  return std::accumulate(sums.begin(), sums.end(), 0.0F);
}

/// Pixels of one ring, from `begin`, in each map.
struct Stretch {
  std::int32_t ring, begin, count;
  std::vector<const float*> maps;
};

RingRange around(const Rings& rings, const RingRange& range, double cut) {
  if (range.empty()) return range;
  const RingRange north = rings.reached(rings.centre_of({range.first, 0}), cut);
  const RingRange south = rings.reached(rings.centre_of({range.last, 0}), cut);
  return {std::min(north.first, range.first), std::max(south.last, range.last)};
}

/// The source pixels that this rank's targets need: its own, and copies of other ranks'.
class Neighbourhood {
 public:
  Neighbourhood(const Rings& rings, const PixelSet& pixels, std::span<const SkyMap> maps,
                const PixelSet& target_pixels, double cut) {
    const int ranks = size_of(pixels.comm());
    std::vector<std::vector<std::array<std::int32_t, 3>>> places(ranks);
    std::vector<std::vector<float>> values(ranks);
    for (int rank = 0; rank < ranks; ++rank) {
      const RingRange wanted = around(rings, rings_of(target_pixels, rank), cut);
      for (const PixelRun& run : pixels.runs()) {
        const auto ring = static_cast<std::int32_t>(run.ring);
        if (!wanted.contains(ring)) continue;
        Stretch stretch{ring, index_in_ring(run), static_cast<std::int32_t>(run.count), {}};
        for (const SkyMap& map : maps) stretch.maps.push_back(map.values.data() + run.offset);
        if (rank == rank_of(pixels.comm())) {
          stretches_.push_back(stretch);
          continue;
        }
        places[rank].push_back({ring, stretch.begin, stretch.count});
        for (const float* first : stretch.maps)
          values[rank].insert(values[rank].end(), first, first + run.count);
      }
    }
    copies_ = exchange(pixels.comm(), values);
    const float* next = copies_.data();
    for (const auto& [ring, begin, count] : exchange(pixels.comm(), places)) {
      stretches_.push_back({ring, begin, count, {}});
      for (std::size_t map = 0; map < maps.size(); ++map, next += count)
        stretches_.back().maps.push_back(next);
    }
    std::ranges::sort(stretches_, {}, &Stretch::ring);
  }

  /// A whole ring of one map, twice over so that a row need not wrap; zero outside the cone.
  void unpack(std::int32_t ring, std::size_t map, std::int32_t length, std::vector<float>& values) const {
    values.assign(2 * static_cast<std::size_t>(length) + kBlock, 0);
    const auto first = std::ranges::lower_bound(stretches_, ring, {}, &Stretch::ring);
    const auto last = std::ranges::upper_bound(stretches_, ring, {}, &Stretch::ring);
    for (const Stretch& stretch : std::span(first, last)) {
      for (const std::int32_t lap : {0, length}) {
        std::copy_n(stretch.maps[map], stretch.count, values.begin() + lap + stretch.begin);
      }
    }
  }

 private:
  std::vector<float> copies_;
  std::vector<Stretch> stretches_;
};

/// Smooths a few neighbouring rings of a few maps, on one thread.
class Smoother {
 public:
  Smoother(const Rings& rings, const Canvas& canvas, const PixelKernel& kernel, double pixel_area)
      : rings_(rings),
        canvas_(canvas),
        kernel_(kernel),
        scale_(static_cast<float>(pixel_area / (kernel.cut * kernel.cut))) {
    for (const auto& [sigma, share] : kernel.gaussians)
      gaussians_.emplace_back(gaussian_shape(sigma, kernel.cut), share);
  }

  void load(const Neighbourhood& sources, const RingRange& range, std::size_t maps) {
    loaded_ = around(rings_, range, kernel_.cut);
    maps_ = maps;
    values_.resize((loaded_.last - loaded_.first + 1) * maps);
    for (std::int32_t ring = loaded_.first; ring <= loaded_.last; ++ring) {
      for (std::size_t map = 0; map < maps; ++map) {
        sources.unpack(ring, map, length(ring), values_[(ring - loaded_.first) * maps + map]);
      }
    }
  }

  void smooth(std::int32_t ring, std::span<SkyMap> targets) {
    // A ring's surroundings repeat every quarter turn, and among rings of one length at every pixel.
    const RingRange near = around(rings_, {ring, ring}, kernel_.cut).within(loaded_);
    const bool belt = rings_.are_alike(near);
    const std::int32_t repeats = belt ? length(ring) : 4;
    const std::int32_t period = length(ring) / repeats;
    for (std::int32_t first = 0; first < period; ++first) {
      bool weighed = false;
      for (std::int32_t turn = 0; turn < repeats; ++turn) {
        const RingPixel pixel{ring, first + turn * period};
        const std::int64_t offset = canvas_.offset_of(pixel);
        if (offset < 0) continue;
        if (!std::exchange(weighed, true)) weigh({ring, first}, near);
        for (std::size_t map = 0; map < maps_; ++map)
          targets[map].values[offset] += value(pixel, map, turn, belt);
      }
    }
  }

 private:
  std::int32_t length(std::int32_t ring) const { return static_cast<std::int32_t>(rings_.length[ring]); }
  const std::vector<float>& ring_of(std::int32_t ring, std::size_t map) const {
    return values_[(ring - loaded_.first) * maps_ + map];
  }

  /// Each row's weights fill whole blocks.
  void weigh(const RingPixel& pixel, const RingRange& near) {
    footprint_.find(rings_, rings_.centre_of(pixel), kernel_.cut, near);
    const std::span<const float> squares = footprint_.squares();
    if (packed_.size() < squares.size()) packed_.resize(squares.size());
    weights_.assign(squares.size() + kBlock * footprint_.rows().size(), 0);
    for (const auto& [gaussian, own_share] : gaussians_) {
      gaussian.sample(0, kernel_.cut, squares, packed_.data());
      float* next = weights_.data();
      for (const Row& row : footprint_.rows()) {
        const auto share = static_cast<float>(own_share * rings_.share[row.ring]);
        for (std::int32_t j = 0; j < row.count; ++j) next[j] += share * packed_[row.at + j];
        next += static_cast<std::ptrdiff_t>((row.count + kBlock - 1) / kBlock) * kBlock;
      }
    }
  }

  float value(const RingPixel& pixel, std::size_t map, std::int32_t turn, bool belt) {
    const std::span<const Row> rows = footprint_.rows();
    neighbours_.resize(rows.size());
    for (std::size_t r = 0; r < rows.size(); ++r) {
      const std::vector<float>& ring = ring_of(rows[r].ring, map);
      const auto whole = static_cast<std::int32_t>(ring.size() - kBlock) / 2;
      const std::int32_t start = rows[r].start + turn * (belt ? 1 : whole / 4);
      neighbours_[r] = ring.data() + (start < whole ? start : start - whole);
    }
    const float own = ring_of(pixel.ring, map)[pixel.index];
    return static_cast<float>(kernel_.own) * own +
           scale_ * weighted_differences(rows, neighbours_.data(), weights_.data(), own);
  }

  const Rings& rings_;
  const Canvas& canvas_;
  PixelKernel kernel_;
  std::vector<std::pair<ProfileShape, double>> gaussians_;  // and their shares
  float scale_;
  RingRange loaded_{1, 0};
  std::size_t maps_ = 0;
  std::vector<std::vector<float>> values_;
  Footprint footprint_;
  std::vector<float> packed_, weights_;
  std::vector<const float*> neighbours_;
};

}  // namespace

void add_through_neighbours(const PixelSet& source_pixels, std::span<const SkyMap> sources,
                            const PixelKernel& kernel, const PixelSet& target_pixels,
                            std::span<SkyMap> targets) {
  const Rings rings(target_pixels.pixelization());
  const Canvas canvas(target_pixels, rings);
  const std::span<const PixelRun> runs = target_pixels.runs();
  const RingRange own = runs.empty() ? RingRange{1, 0}
                                     : RingRange{static_cast<std::int32_t>(runs.front().ring),
                                                 static_cast<std::int32_t>(runs.back().ring)};
  constexpr std::size_t kMapsAtOnce = 8;
  for (std::size_t first_map = 0; first_map < sources.size(); first_map += kMapsAtOnce) {
    const std::size_t maps = std::min(kMapsAtOnce, sources.size() - first_map);
    const Neighbourhood neighbourhood(rings, source_pixels, sources.subspan(first_map, maps), target_pixels,
                                      kernel.cut);
    parallel_for((own.last - own.first + kRingsPerTask) / kRingsPerTask, [&](std::int64_t task) {
      const std::int32_t first = own.first + static_cast<std::int32_t>(task) * kRingsPerTask;
      const RingRange range = own.within({first, first + kRingsPerTask - 1});
      Smoother smoother(rings, canvas, kernel, target_pixels.pixel_area());
      smoother.load(neighbourhood, range, maps);
      for (std::int32_t ring = range.first; ring <= range.last; ++ring)
        smoother.smooth(ring, targets.subspan(first_map));
    });
  }
}

}  // namespace pp
