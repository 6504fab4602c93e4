#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "maps/observe/observation.hpp"

namespace pp::python {

/// This rank's part of one map, or of T, Q and U end to end, in the order of its file.
struct HeldMap {
  MapInfo info;
  Cards cards;  // of an observed map
  int planes;
  std::vector<float> values;
};

/// A sky's maps as NumPy gets them.
class HeldMaps {
 public:
  /// These come before their sky.
  void take_observed(const PolarisedMap& map, const Cards& cards);
  void take_sky(Sky sky);

  const std::vector<std::shared_ptr<HeldMap>>& all() const { return maps_; }
  const PixelSet& pixels() const { return pixels_.value(); }
  /// This rank's rows of the images, if the maps are CAR.
  const std::optional<CarGrid>& rows() const { return rows_; }
  /// A copy, in the order of the pixels.
  SkyMap plane(const HeldMap& map, int index) const;
  PolarisedMap stokes(const HeldMap& map) const { return {plane(map, 0), plane(map, 1), plane(map, 2)}; }

 private:
  void make_image(HeldMap& map) const;

  std::vector<std::shared_ptr<HeldMap>> maps_;
  std::optional<PixelSet> pixels_;
  std::optional<CarGrid> rows_;
};

}  // namespace pp::python
