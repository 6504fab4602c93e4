#pragma once

#include <string>
#include <vector>

namespace pp {

/// A band that a run observes. ppsky_band in <ppsky/plugin.h> says what its members mean.
struct Passband {
  std::string name;
  double ghz = 0;
  std::vector<double> frequencies, weights;
};

}  // namespace pp
