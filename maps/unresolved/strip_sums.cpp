#include "maps/unresolved/strip_sums.hpp"

#include <algorithm>
#include <utility>

#include "maps/unresolved/leg.hpp"

namespace pp {
namespace {

constexpr std::int64_t kNoPixel = -1;
/// Bounds the memory for small pixels where there are many channels.
constexpr std::size_t kMostValuesAtOnce = 1 << 23;

/// Appends the pixel that holds each of a strip's, unless that lies outside the range.
void add_holders(const StripPlace& place, const Pixelization& pixelization, const PixelRange& range,
                 std::vector<std::int64_t>& holders) {
  const Strip strip(place);
  for (int i = 0; i < place.count; ++i) {
    const bool is_kept = i >= place.skipped && i < place.skipped + place.kept;
    const std::int64_t pixel = pixelization.pixel_at({strip.x[i], strip.y[i], strip.z});
    holders.push_back(is_kept && pixel >= range.begin && pixel < range.end ? pixel : kNoPixel);
  }
}

PixelRanges ranges_of(std::vector<std::int64_t> pixels) {
  std::erase(pixels, kNoPixel);
  std::ranges::sort(pixels);
  PixelRanges ranges;
  for (const std::int64_t pixel : pixels) {
    if (ranges.empty() || pixel > ranges.back().end) ranges.push_back({pixel, pixel});
    ranges.back().end = pixel + 1;
  }
  return ranges;
}

}  // namespace

StripSums::StripSums(std::vector<StripPlace> strips, std::vector<std::uint32_t> maps, std::size_t map_count,
                     Parcel& parcel)
    : strips_(std::move(strips)),
      maps_(std::move(maps)),
      map_count_(map_count),
      parcel_(&parcel),
      first_value_(std::ssize(parcel.values)) {
  std::int64_t end = first_value_;
  for (const StripPlace& place : strips_) {
    for (const std::uint32_t map : maps_) {
      parcel.rows.push_back(
          {map, static_cast<std::int32_t>(place.run->ring), place.index(), place.kept, end + place.skipped});
      end += place.count;
    }
  }
  parcel.values.resize(end);
}

StripSums::StripSums(std::span<const StripPlace> strips, std::vector<std::uint32_t> maps,
                     std::size_t map_count, Parcel& parcel, const Pixelization& pixelization,
                     std::span<const PixelRun> runs)
    : StripSums({}, std::move(maps), map_count, parcel) {
  const PixelRange range{runs.front().first_pixel, runs.back().first_pixel + runs.back().count};
  std::vector<std::int64_t> holders;
  for (const StripPlace& place : strips) {
    const std::ptrdiff_t before = std::ssize(holders);
    add_holders(place, pixelization, range, holders);
    const bool counts = *std::max_element(holders.begin() + before, holders.end()) != kNoPixel;
    counts ? strips_.push_back(place) : holders.resize(before);
  }
  const std::vector<PixelRun> held = runs_of(pixelization, ranges_of(holders));
  for (const PixelRun& run : held) values_in_map_ += run.count;
  for (std::int64_t map = 0; map < std::ssize(maps_); ++map) {
    for (const PixelRun& run : held) {
      parcel.rows.push_back({maps_[map], static_cast<std::int32_t>(run.ring), index_in_ring(run),
                             static_cast<std::int32_t>(run.count),
                             first_value_ + map * values_in_map_ + run.offset});
    }
  }
  parcel.values.resize(first_value_ + std::ssize(maps_) * values_in_map_);

  for (const StripPlace& place : strips_) {
    for (const std::int64_t pixel : std::span(holders).subspan(shares_.size(), place.count)) {
      Share& share = shares_.emplace_back();
      if (pixel == kNoPixel) continue;
      const PixelRun& run = std::ranges::upper_bound(held, pixel, {}, &PixelRun::first_pixel)[-1];
      share = {static_cast<std::int32_t>(run.offset + pixel - run.first_pixel),
               static_cast<float>(place.run->area / run.area)};
    }
  }
}

float* StripSums::lay_out(std::span<const StripPlace> places, float* next) {
  sums_.resize(places.size() * map_count_);
  for (std::size_t i = 0; i < places.size(); ++i) {
    for (const std::uint32_t map : maps_)
      sums_[i * map_count_ + map] = std::exchange(next, next + places[i].count);
  }
  return next;
}

const StripSums::Share* StripSums::average(std::span<const StripPlace> places, const Share* shares) {
  for (std::size_t i = 0; i < places.size(); shares += places[i++].count) {
    float* to = parcel_->values.data() + first_value_;
    for (const std::uint32_t map : maps_) {
      const float* from = sums_[i * map_count_ + map];
      for (int j = 0; j < places[i].count; ++j) {
        if (from[j] != 0 && shares[j].place >= 0) to[shares[j].place] += shares[j].weight * from[j];
      }
      to += values_in_map_;
    }
  }
  return shares;
}

void StripSums::add(const Adder& adder) {
  float* next = parcel_->values.data() + first_value_;
  const Share* shares = shares_.data();
  std::vector<float> small;
  const std::size_t at_once = std::clamp<std::size_t>(
      kMostValuesAtOnce / Strip::kLongest / (maps_.size() + 1), 1, StripWork::kMostStrips);
  for (std::span<const StripPlace> left = strips_; !left.empty();) {
    const auto places = left.first(std::min(left.size(), at_once));
    left = left.subspan(places.size());
    if (shares_.empty()) {
      next = lay_out(places, next);
      adder(places, sums_);
      continue;
    }
    std::size_t pixels = 0;
    for (const StripPlace& place : places) pixels += place.count;
    small.assign(pixels * maps_.size(), 0);
    lay_out(places, small.data());
    adder(places, sums_);
    shares = average(places, shares);
  }
}

}  // namespace pp
