#pragma once

#include <algorithm>
#include <cstddef>
#include <utility>
#include <vector>

namespace pp {

/// A smooth function on an even grid, read by cubic interpolation in constant time from any thread.
/// Beyond its ends it continues as a straight line.
class Table {
 public:
  Table() = default;
  /// Needs at least four values.
  Table(double first, double last, std::vector<double> values)
      : first_(first),
        step_((last - first) / static_cast<double>(values.size() - 1)),
        y_(std::move(values)) {}

  template <class Function>
  static Table sample(double first, double last, std::size_t count, const Function& function) {
    std::vector<double> values(count);
    for (std::size_t i = 0; i < count; ++i) {
      values[i] = function(first + (last - first) * static_cast<double>(i) / static_cast<double>(count - 1));
    }
    return {first, last, std::move(values)};
  }

  double operator()(double x) const {
    const double u = (x - first_) / step_;
    const auto last = static_cast<std::ptrdiff_t>(y_.size()) - 1;
    if (!(u > 0)) return y_[0] + u * (y_[1] - y_[0]);
    if (u >= static_cast<double>(last)) return y_[last] + (u - last) * (y_[last] - y_[last - 1]);
    const auto i = std::clamp<std::ptrdiff_t>(static_cast<std::ptrdiff_t>(u), 1, last - 2);
    const double t = u - static_cast<double>(i);
    return t * (t - 1) / 6 * ((t + 1) * y_[i + 2] - (t - 2) * y_[i - 1]) +
           (t + 1) * (t - 2) / 2 * ((t - 1) * y_[i] - t * y_[i + 1]);
  }

  double slope(double x) const { return ((*this)(x + step_ / 4) - (*this)(x - step_ / 4)) * 2 / step_; }

 private:
  double first_ = 0;
  double step_ = 1;
  std::vector<double> y_;
};

}  // namespace pp
