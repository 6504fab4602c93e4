#pragma once

#include <algorithm>
#include <cmath>

#include "maps/host/plugin.hpp"

namespace pp {

/// The size and the sums of one halo's profile. Its positive and its negative part are kept apart, so that a
/// sum of zero is as exact as any other.
struct ProfileSums {
  double radius = 0;               // Mpc
  double compensation_radius = 0;  // 0 for none; negative if the profile's own sum is
  double positive = 0;
  double negative = 0;  // a magnitude

  double extent() const { return std::max(radius, std::abs(compensation_radius)); }
};

/// The sums are over volume: divided by the distance squared, they are a far halo's signal times steradians.
ProfileSums sum_over_volume(const Plugin& plugin, double mass, double z);

/// The profile's Fourier transform with its compensation, at a wavenumber in 1/Mpc. At 0 it is the sum.
double profile_transform(const Plugin& plugin, double mass, double z, double wavenumber);

/// The sums are over solid angle, for an observer at any distance, even inside the halo.
ProfileSums sum_over_sky(const Plugin& plugin, double mass, double z, double distance);

}  // namespace pp
