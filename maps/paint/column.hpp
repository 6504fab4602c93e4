#pragma once

#include <array>
#include <vector>

#include "maps/host/profile.hpp"

namespace pp {

/// A halo's signal along the line of sight, against the chord from its centre.
class Column {
 public:
  static constexpr int kSteps = 192;

  Column() = default;
  /// The values lie at chord(i, edge) for 0 <= i <= kSteps.
  Column(double edge, const std::vector<double>& values);
  static double chord(int i, double edge) { return edge * i * i * (1.0 / (kSteps * kSteps)); }

  /// Where it ends. One that covers the sky goes on past the antipode, so that blurring does not dim it
  /// there.
  double edge() const;
  double at(double chord) const;
  /// The integral over solid angle.
  double within(double chord) const;

 private:
  /// From its inner edge, the column is linear in chord^2.
  struct Step {
    double square, value, slope, sum;
  };

  const Step& step_of(double chord) const;

  double edge_ = 0;
  double steps_squared_per_chord_ = 0;

  std::vector<Step> steps_;  // and one for all beyond
};

/// The columns of a profile's positive and negative parts, with its compensation, for an observer at any
/// distance.
std::array<Column, 2> signed_columns(const Plugin& plugin, double mass, double z, double distance,
                                     const ProfileSums& sums);

}  // namespace pp
