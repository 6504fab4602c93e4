#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

namespace models {

/// A function on an even grid, read by linear interpolation. Beyond its ends it is constant.
class Curve {
 public:
  template <class Function>
  Curve(double first, double last, int intervals, const Function& function)
      : first_(first), per_step_(intervals / (last - first)), intervals_(intervals) {
    for (int i = 0; i <= intervals; ++i) values_.push_back(function(first + i / per_step_));
    values_.push_back(values_.back());
  }

  double operator()(double x) const {
    const double u = std::min(std::max(0.0, (x - first_) * per_step_), intervals_);
    const auto i = static_cast<int>(u);
    return values_[i] + (u - i) * (values_[i + 1] - values_[i]);
  }

 private:
  double first_, per_step_, intervals_;
  std::vector<double> values_;
};

/// Where a rising function reaches a value.
template <class Function>
double solve(const Function& function, double value, double low, double high) {
  for (int turn = 0; turn < 36; ++turn) {
    const double middle = (low + high) / 2;
    (function(middle) < value ? low : high) = middle;
  }
  return (low + high) / 2;
}

}  // namespace models
