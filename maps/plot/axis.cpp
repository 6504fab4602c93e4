#include "maps/plot/axis.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

namespace pp {
namespace {

/// Such as 0.05, 300 or 2e13.
std::string number_label(double value) {
  const std::string text = fmt::format("{:.5g}", value);
  const std::size_t e = text.find('e');
  return e == std::string::npos ? text
                                : fmt::format("{}e{}", text.substr(0, e), std::stoi(text.substr(e + 1)));
}

/// Between three and eight multiples of 1, 2 or 5 times a power of ten.
std::vector<Tick> even_ticks(double low, double high) {
  const double least_step = (high - low) / 7.5;
  double step = std::pow(10, std::floor(std::log10(least_step)));
  step *= least_step <= 2 * step ? 2 : least_step <= 5 * step ? 5 : 10;
  std::vector<Tick> ticks;
  for (auto i = std::llround(std::ceil(low / step - 1e-9)); static_cast<double>(i) <= high / step + 1e-9;
       ++i) {
    ticks.push_back({static_cast<double>(i) * step, number_label(static_cast<double>(i) * step)});
  }
  return ticks;
}

}  // namespace

Axis::Axis(std::string label, Scale scale) : label_(std::move(label)), scale_(scale) {}

Axis::Axis(std::string label, double low, double high)
    : label_(std::move(label)), fixed_(true), low_(low), high_(high) {}

double Axis::coordinate(double value) const { return scale_ == Scale::kLog ? std::log10(value) : value; }

bool Axis::can_show(double value) const { return std::isfinite(coordinate(value)); }

void Axis::include(double value) {
  if (fixed_ || !can_show(value)) return;
  low_ = std::min(low_, coordinate(value));
  high_ = std::max(high_, coordinate(value));
}

Axis::Range Axis::range() const {
  if (fixed_) return {low_, high_};
  if (low_ > high_) return {0, 1};
  // The least margin keeps rounding errors around a constant from filling the plot.
  const double least = scale_ == Scale::kLog ? 0.01 : 0.01 * std::max(std::abs(low_), std::abs(high_));
  const double margin = std::max(0.05 * (high_ - low_), least > 0 ? least : 1);
  return {low_ - margin, high_ + margin};
}

double Axis::fraction(double value) const {
  const auto [low, high] = range();
  return can_show(value) ? (coordinate(value) - low) / (high - low) : -1;
}

std::vector<Tick> Axis::ticks() const {
  const auto [low, high] = range();
  if (scale_ == Scale::kLinear) return even_ticks(low, high);
  return high - low < 1 ? even_ticks(std::pow(10, low), std::pow(10, high)) : decade_ticks();
}

std::vector<Tick> Axis::decade_ticks() const {
  const auto [low, high] = range();
  const int decades_per_label = static_cast<int>((high - low) / 8) + 1;
  std::vector<Tick> ticks;
  for (int decade = static_cast<int>(std::floor(low)); decade <= high; ++decade) {
    for (int digit = 1; digit <= (decades_per_label > 1 ? 1 : 9); ++digit) {
      const double value = digit * std::pow(10, decade);
      if (coordinate(value) < low || coordinate(value) > high) continue;
      const bool labelled = digit == 1 ? decade % decades_per_label == 0 : digit == 3 && high - low < 3;
      ticks.push_back({value, labelled ? number_label(value) : ""});
    }
  }
  return ticks;
}

}  // namespace pp
