#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "libpp/catalog/halo.hpp"
#include "libpp/core/random.hpp"
#include "libpp/lightcone/cone.hpp"
#include "maps/background/census.hpp"
#include "maps/background/density_levels.hpp"
#include "maps/background/scene.hpp"

namespace pp {

/// Where drawn halos are wanted, by their final positions.
struct DrawRegion {
  Interval distances;
  Cone cone;
  double margin_mpc = 0;  // around the cone
  double min_mass = 0;
  double longest_move = 0;
};

/// Collective. A bound in Mpc on how far any site has moved by today.
double longest_move(const Scene& scene);

/// The missing halos that are drawn one by one. They are a Poisson sample of the initial density field,
/// weighted for Tinker's bias, and move with their sites.
///
/// Space is cut into fixed cubes, each with its own random stream, so a halo does not depend on the ranks,
/// the region or the plugins.
class DrawnHalos {
 public:
  /// Cubes that can send a halo into `distances` lie within the result.
  static Interval reach_of(const Interval& distances, double longest_move);

  /// Collective. The census covers reach_of() the region.
  DrawnHalos(const Scene& scene, const std::vector<CensusLayer>& census, const DrawRegion& region,
             double draw_mass);

  /// Collective. Gives the halos of the cubes whose centres lie at these distances.
  void stream(const Interval& centres, const HaloSink& sink) const;

 private:
  using Cube = std::array<std::int32_t, 3>;

  struct Bin {
    int index;
    double log_slope;  // of the mass function across the bin
    SiteWeight weight;
  };
  struct Layer {
    Interval range;
    std::vector<Bin> bins;
    std::vector<double> cumulative;  // trials per Mpc^3, up to and with each bin
    double rate() const { return cumulative.empty() ? 0 : cumulative.back(); }
  };
  struct Job {
    Cube cube;
    std::int32_t first_layer;
    double rate;
  };
  /// Trials wait in a queue while their sites' densities come from memory.
  struct Trial {
    std::int64_t key;
    Random random;
    Vec3 initial;
    std::array<std::int64_t, 3> site;
    const Layer* layer;
    double pick;  // within the layer's cumulative rates
  };

  Layer make_layer(const CensusLayer& counts) const;
  std::int32_t layer_at(double distance) const;
  void add_jobs_of_row(std::int32_t x, std::int32_t y, const Interval& centres, std::vector<Job>& jobs) const;
  void run_batch(std::span<const Job> jobs, const HaloSink& sink) const;
  bool meets_slab(const Cube& cube) const;
  /// Leaves its last trials in the queue.
  void draw_cube(const Job& job, std::vector<Trial>& proposed, std::vector<Halo>& halos) const;
  void decide(std::vector<Trial>& proposed, std::vector<Halo>& halos) const;
  bool place(const Vec3& initial, const std::array<std::int64_t, 3>& site, Halo& halo) const;

  Scene scene_;
  DrawRegion region_;
  const Displacements* displacements_;
  DensityLevels levels_;
  std::vector<Layer> layers_;
  std::array<Table, 4> lpt_;  // d1, d2, v1, v2 of distance
};

}  // namespace pp
