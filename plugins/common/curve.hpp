#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

namespace models {

/// A function on an even grid, read by linear interpolation. Beyond its ends it is constant.
class Curve {
 public:
  /// Calls the function at rising arguments.
  template <class Function>
  Curve(double first, double last, int intervals, const Function& function)
      : first_(static_cast<float>(first)),
        per_step_(static_cast<float>(intervals / (last - first))),
        intervals_(static_cast<float>(intervals)) {
    for (int i = 0; i <= intervals; ++i) {
      values_.push_back(static_cast<float>(function(first + (last - first) * i / intervals)));
    }
    values_.push_back(values_.back());
  }

  float operator()(float x) const {
    const float u = std::min(intervals_, std::max(0.0F, (x - first_) * per_step_));
    const auto i = static_cast<std::size_t>(static_cast<int>(u));
    return values_[i] + (u - static_cast<float>(static_cast<int>(u))) * (values_[i + 1] - values_[i]);
  }

 private:
  float first_, per_step_, intervals_;
  std::vector<float> values_;
};

/// Where a rising function reaches a value.
template <class Function>
double solve(const Function& function, double value, double low, double high) {
  for (int turn = 0; turn < 26; ++turn) {
    const double middle = (low + high) / 2;
    (function(middle) < value ? low : high) = middle;
  }
  return (low + high) / 2;
}

}  // namespace models
