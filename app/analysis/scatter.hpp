#pragma once

#include <cmath>
#include <vector>

namespace pp {

/// The running mean and standard deviation of equally long lists, element by element.
class Scatter {
 public:
  void add(const std::vector<double>& values) {
    mean_.resize(values.size());
    squares_.resize(values.size());
    ++count_;
    for (std::size_t i = 0; i < values.size(); ++i) {
      const double step = values[i] - mean_[i];
      mean_[i] += step / count_;
      squares_[i] += step * (values[i] - mean_[i]);
    }
  }

  int count() const { return count_; }
  const std::vector<double>& mean() const { return mean_; }
  /// That of one list about the true mean, so with count() - 1 degrees of freedom.
  std::vector<double> scatter() const {
    std::vector<double> result = squares_;
    for (double& value : result) value = count_ > 1 ? std::sqrt(value / (count_ - 1)) : NAN;
    return result;
  }

 private:
  int count_ = 0;
  std::vector<double> mean_, squares_;
};

}  // namespace pp
