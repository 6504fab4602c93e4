#include "maps/output/colour_scale.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace pp {
namespace {

using Palette = std::array<Colour, 7>;
constexpr Palette kDarkToBright{0x05030f, 0x2d1160, 0x721f77, 0xb73a5c, 0xea6e2a, 0xf9b928, 0xfcfbb8};
constexpr Palette kBlueToRed{0x0b3069, 0x2f79b7, 0x9cc8e0, 0xf6f4f0, 0xf3ad88, 0xc8453a, 0x690a22};
constexpr double kSaturated = 0.002;

double quantile(std::vector<double>& values, double share) {
  const auto place = values.begin() + std::lround(share * static_cast<double>(values.size() - 1));
  std::ranges::nth_element(values, place);
  return *place;
}

}  // namespace

ColourScale::ColourScale(std::span<const double> values) {
  // Empty pixels would hide the range of a map of few sources.
  std::vector<double> shown;
  bool has_zero = false;
  for (const double value : values) {
    has_zero |= value == 0;
    if (std::isfinite(value) && value != 0) shown.push_back(value);
  }
  if (shown.empty()) return;
  low_ = quantile(shown, kSaturated);
  high_ = quantile(shown, 1 - kSaturated);
  if (low_ < 0 && high_ > -low_ / 30 && low_ < -high_ / 30) {
    kind_ = Kind::kDiverging;
    high_ = std::max(high_, -low_);
    low_ = -high_;
  } else if (low_ > 0 && high_ > 5 * quantile(shown, 0.5)) {
    kind_ = Kind::kLogarithmic;
    low_ = std::max(low_, high_ * 1e-4);
  } else if (has_zero || high_ - low_ <= 1e-6 * std::abs(high_)) {
    low_ = std::min(low_, 0.0);
    high_ = std::max(high_, 0.0);
  }
}

double ColourScale::position(double value) const {
  if (value <= low_) return 0;
  if (value >= high_) return 1;
  if (kind_ == Kind::kLogarithmic) return std::log(value / low_) / std::log(high_ / low_);
  return (value - low_) / (high_ - low_);
}

Colour ColourScale::colour_at(double position) const {
  const Palette& palette = kind_ == Kind::kDiverging ? kBlueToRed : kDarkToBright;
  const double place = position * (palette.size() - 1);
  const std::size_t stop = std::min(static_cast<std::size_t>(place), palette.size() - 2);
  Colour colour = 0;
  for (const int shift : {0, 8, 16}) {
    const int from = palette[stop] >> shift & 0xff;
    const int to = palette[stop + 1] >> shift & 0xff;
    colour |= static_cast<int>(from + (to - from) * (place - static_cast<double>(stop))) << shift;
  }
  return colour;
}

std::vector<double> ColourScale::ticks() const {
  std::vector<double> ticks;
  if (kind_ == Kind::kLogarithmic) {
    const auto factors = high_ > 300 * low_ ? std::vector{1.0} : std::vector{1.0, 2.0, 5.0};
    for (int power = std::floor(std::log10(low_)); power <= std::log10(high_); ++power) {
      for (const double factor : factors) ticks.push_back(factor * std::pow(10.0, power));
    }
    std::erase_if(ticks, [&](double tick) { return tick < low_ || tick > high_; });
    return ticks;
  }
  const double decade = std::pow(10.0, std::floor(std::log10((high_ - low_) / 3)));
  const double span = (high_ - low_) / decade;
  const double step = decade * (span >= 15 ? 5 : span >= 7 ? 2 : 1);
  for (std::int64_t i = std::ceil(low_ / step); static_cast<double>(i) * step <= high_; ++i) {
    ticks.push_back(static_cast<double>(i) * step);
  }
  return ticks;
}

}  // namespace pp
