#pragma once

#include <ppsky/plugin.h>

#include <cstdint>
#include <string>
#include <vector>

#include "libpp/core/vec3.hpp"

namespace pp {

/// Halos as the arrays that plugins read, and their random numbers. One thread uses it at a time.
class HaloBatch {
 public:
  explicit HaloBatch(std::uint64_t seed) : seed_(seed) {}
  /// For averages: the halos with IDs 0 to strata - 1, a power of two, put one number in each stratum of (0,
  /// 1).
  HaloBatch(std::uint64_t seed, std::uint32_t strata) : seed_(seed), strata_(strata) {}

  void clear();
  void add(std::int64_t id, double mass, double z, const Vec3& position, const Vec3& velocity);

  std::size_t size() const { return id_.size(); }
  double radial_velocity(std::size_t halo) const { return radial_velocity_[halo]; }
  /// For a message.
  std::string describe(std::size_t halo) const;
  /// Valid until the batch changes.
  const ppsky_halos* view() const;
  /// How many random numbers plugins have asked for.
  std::size_t numbers_drawn() const { return numbers_drawn_; }

 private:
  struct View : ppsky_halos {
    const HaloBatch* batch;
  };

  void draw(std::size_t halo, const char* purpose, std::size_t first, std::size_t count,
            double* numbers) const;

  std::uint64_t seed_;
  std::uint32_t strata_ = 0;
  std::vector<std::int64_t> id_;
  std::vector<double> mass_, redshift_, distance_, radial_velocity_, position_, velocity_;
  mutable View view_{};
  mutable std::size_t numbers_drawn_ = 0;
};

std::string describe_halo(std::int64_t id, double mass, double z);

}  // namespace pp
