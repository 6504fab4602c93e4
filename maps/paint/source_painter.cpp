#include "maps/paint/source_painter.hpp"

#include <algorithm>
#include <numeric>

namespace pp {
namespace {

/// A larger source is walked twice, a few rings at a time, to bound the memory.
constexpr std::int32_t kRingsAtOnce = 256;
/// Over this many rings, a source's pixels add up to its integral within 1e-4, and need no first walk.
constexpr std::int32_t kRingsForIntegral = 2048;
constexpr std::int32_t kRingsInGroup = 8;

template <class Visit>
void in_groups(const RingRange& range, const Visit& visit) {
  for (std::int32_t first = range.first; first <= range.last; first += kRingsInGroup) {
    visit(range.within({first, first + kRingsInGroup - 1}));
  }
}

double sum_by_area(const Rings& rings, std::span<const Row> rows, const float* values) {
  double sum = 0;
  for (const Row& row : rows)
    sum += rings.share[row.ring] * std::reduce(values + row.at, values + row.at + row.count, 0.0);
  return sum;
}

}  // namespace

void SourcePainter::dot(const Spot& spot, double flux, const Targets& targets) {
  if (flux == 0) return;
  const RingPixel pixel = rings_.pixel_of(spot);
  canvas_.add_points({&pixel, 1}, band_, targets.first, targets.factors, flux * per_area_);
}

std::span<const Row> SourcePainter::rows_in_band() const {
  const std::span<const Row> rows = footprint_.rows();
  if (rows.empty()) return {};
  const RingRange shared = band_.within({rows.front().ring, rows.back().ring});
  return shared.empty() ? std::span<const Row>()
                        : rows.subspan(shared.first - rows.front().ring, shared.last - shared.first + 1);
}

std::array<double, 2> SourcePainter::read(const ProfileShape& shape, double extent) {
  const std::span<const float> squares = footprint_.squares();
  std::array<double, 2> sums{};
  for (int p = 0; p < 2; ++p) {
    if (values_[p].size() < squares.size() + Footprint::kBlock)
      values_[p].resize(squares.size() + Footprint::kBlock);
    if (shape.parts[p].table.empty()) continue;
    sums[p] = shape.sample(p, extent, squares, values_[p].data());
    if (!rings_.has_equal_areas()) sums[p] = sum_by_area(rings_, footprint_.rows(), values_[p].data());
  }
  return sums;
}

void SourcePainter::add(const ProfileShape& shape, const std::array<double, 2>& scales,
                        const Targets& targets) {
  // One array serves every map, with the larger scale kept apart to stay within single precision's range.
  const int main = std::abs(scales[0]) >= std::abs(scales[1]) ? 0 : 1;
  float* values = values_[main].data();
  if (!shape.parts[1 - main].table.empty()) {
    const auto ratio = static_cast<float>(scales[1 - main] / scales[main]);
    const float* other = values_[1 - main].data();
    for (std::size_t i = 0; i < footprint_.squares().size(); ++i) values[i] += ratio * other[i];
  }
  const std::span<const Row> rows = rows_in_band();
  for (std::size_t m = 0; m < targets.factors.size(); ++m) {
    const auto factor = static_cast<float>(targets.factors[m] * scales[main]);
    if (factor != 0) canvas_.add_rows(rows, targets.first + m, values, factor);
  }
}

void SourcePainter::stamp(const Spot& spot, const ProfileShape& shape, double extent,
                          const std::array<double, 2>& flux, const Targets& targets) {
  const RingRange range = rings_.reached(spot, extent);
  const bool small = range.last - range.first < kRingsAtOnce;
  std::array<double, 2> sums{};
  if (small) {
    footprint_.find(rings_, spot, extent, range);
    canvas_.prefetch(rows_in_band(), targets.first);
    sums = read(shape, extent);
  } else if (range.last - range.first < kRingsForIntegral) {
    in_groups(range, [&](const RingRange& group) {
      footprint_.find(rings_, spot, extent, group);
      const std::array<double, 2> more = read(shape, extent);
      sums = {sums[0] + more[0], sums[1] + more[1]};
    });
  } else {
    sums = {shape.integral(0, extent) * per_area_, shape.integral(1, extent) * per_area_};
  }

  std::array<double, 2> scales{};
  double central = 0;
  for (int p = 0; p < 2; ++p) {
    const double signed_flux = p == 0 ? flux[0] : -flux[1];
    constexpr double kNoPixel = 1e-12;
    const double core = sums[p] > kNoPixel ? shape.parts[p].core : 1;
    central += core * signed_flux;
    if (core < 1) scales[p] = (1 - core) * signed_flux * per_area_ / sums[p];
  }
  dot(spot, central, targets);
  if (scales[0] == 0 && scales[1] == 0) return;
  if (small) return add(shape, scales, targets);
  in_groups(range.within(band_).within(canvas_.filled_rings()), [&](const RingRange& group) {
    footprint_.find(rings_, spot, extent, group, canvas_.arc());
    read(shape, extent);
    add(shape, scales, targets);
  });
}

}  // namespace pp
