#pragma once

#include <limits>
#include <string>
#include <vector>

namespace pp {

struct Tick {
  double value;
  std::string label;  // empty for a minor tick
};

/// One direction of a plot. It grows to hold the values that it is shown.
class Axis {
 public:
  enum class Scale { kLinear, kLog };
  explicit Axis(std::string label, Scale scale = Scale::kLinear);
  /// A linear axis of exactly this range.
  Axis(std::string label, double low, double high);

  const std::string& label() const { return label_; }
  /// Whether the value has a place on it: it is finite, and positive on a logarithmic axis.
  bool can_show(double value) const;
  void include(double value);
  /// From 0 at the low end to 1 at the high end. A value too low for a logarithmic axis is at -1.
  double fraction(double value) const;
  std::vector<Tick> ticks() const;

 private:
  struct Range {
    double low, high;
  };
  /// With its margins, in the scale's own coordinate.
  Range range() const;
  std::vector<Tick> decade_ticks() const;
  double coordinate(double value) const;

  std::string label_;
  Scale scale_ = Scale::kLinear;
  bool fixed_ = false;
  double low_ = std::numeric_limits<double>::infinity();
  double high_ = -std::numeric_limits<double>::infinity();
};

}  // namespace pp
