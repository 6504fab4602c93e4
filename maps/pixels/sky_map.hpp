#pragma once

#include <string>
#include <vector>

namespace pp {

struct MapInfo {
  std::string name;         // the file's stem, such as cib_545
  std::string unit;         // as written to TUNIT1; empty if dimensionless
  std::string description;  // a title, such as "Compton y"
  /// A single frequency has both equal; a map without one has zeros.
  double low_ghz = 0;
  double high_ghz = 0;
  /// The map holds departures from the mean of matter, as the lensing convergence does.
  bool zero_mean = false;
};

/// This rank's pixels of one map, in the order of its PixelSet.
struct SkyMap {
  MapInfo info;
  std::vector<float> values;
};

}  // namespace pp
