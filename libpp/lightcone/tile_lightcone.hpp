#pragma once

#include <map>
#include <optional>
#include <vector>

#include "libpp/catalog/halo_source.hpp"
#include "libpp/core/cone.hpp"
#include "libpp/core/monitor.hpp"
#include "libpp/lightcone/evolution.hpp"
#include "libpp/lightcone/resolution.hpp"
#include "libpp/lightcone/timeline.hpp"
#include "libpp/patches/level_search.hpp"

namespace pp {

/// Halos along the past lightcone of any source of tiles, from smooth spheres. Each patch is measured at the
/// redshift of its own distance. The halos, and their order, do not depend on the cone, ranks or threads.
class TileLightcone : public HaloSource {
 public:
  /// One level's part in the search.
  struct Level {
    LevelRule rule;
    SearchSpace space;
    double reach;  // Mpc
  };

  /// It only plans. The source and the monitor must outlive it.
  TileLightcone(TileSource& source, HaloConfig halos, const LightconeConfig& config, ConeMargin margin,
                Monitor& monitor);
  TileLightcone(const TileLightcone&) = delete;

  const Resolution& resolution() const { return resolution_; }
  /// Coarsest first; none if the lightcone starts beyond the finder's reach.
  const std::vector<Level>& levels() const { return levels_; }

  std::int64_t piece_count() const override { return finest_ ? finest_->piece_count() : 0; }
  void stream(std::int64_t first_piece, const Sink& sink) override;
  Abundance abundance() override;

 private:
  void plan_levels();
  const Evolution& evolution(int level);
  /// n(>mass) in the sample boxes. Every level must have its evolution().
  double measured_above(double mass, double z) const;
  std::vector<Patch> find_coarse_patches();
  double mass_of(int level, double patch_mass, double distance) const;
  std::optional<Halo> halo_of(const Patch& patch) const;

  TileSource* source_;
  const Cosmology* cosmology_;
  Monitor* monitor_;
  HaloConfig halos_;
  LightconeConfig config_;
  ConeVolume volume_;
  Abundance target_;
  Resolution resolution_;
  Timeline timeline_;
  double longest_move_;
  Barrier barrier_;
  std::vector<double> filters_;
  std::vector<Level> levels_;
  std::optional<LevelSearch> finest_;
  std::map<int, Evolution> evolutions_;
};

}  // namespace pp
