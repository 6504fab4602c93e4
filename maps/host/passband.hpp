#pragma once

#include <ppsky/plugin.h>

#include <string>
#include <vector>

namespace pp {

/// A band that a run observes. ppsky_band in <ppsky/plugin.h> says what its members mean.
struct Passband {
  std::string name;
  double ghz = 0;
  std::vector<double> frequencies, weights;

  /// Valid while this is unchanged.
  ppsky_band view() const { return {name.c_str(), ghz, weights.size(), frequencies.data(), weights.data()}; }
};

}  // namespace pp
