#pragma once

#include <span>
#include <vector>

#include "maps/unresolved/leg.hpp"

namespace pp {

/// Which meshes are needed beside the density's.
struct MeshNeeds {
  void operator|=(const MeshNeeds& other) {
    momentum = momentum || other.momentum;
    potential = potential || other.potential;
  }

  bool momentum = false;
  bool potential = false;
};

/// A shell's matter and faint halos along the sight lines: one row of legs for all maps without channels, and
/// one for each plugin that has lines.
class ShellProjection {
 public:
  /// It only plans. The sources must outlive it.
  ShellProjection(const TileSource& tiles, const Shell& shell, std::vector<const DiffuseSource*> sources);

  const Shell& shell() const { return shell_; }
  std::span<const Leg> legs() const { return legs_; }
  const MeshNeeds& needs() const { return needs_; }
  /// Of a Mpc of one sight line, in the steps of a map without channels.
  double cost() const { return cost_; }

  /// Before the legs are added they need tracers, and then each chart's legs need slabs of the fine field of
  /// the shell's level.
  void add_tracers(const DensitySurvey& survey);
  std::vector<std::span<Leg>> legs_by_chart();
  void add_slabs(std::span<Leg> legs, const FineField& fine) const;

 private:
  /// Adds legs with steps no longer than this, and returns them.
  std::span<Leg> add_legs(double longest);
  void plan_continuum(Leg& leg);
  void plan_lines(const DiffuseSource& source);
  TracerKinds kinds_in(const FineChart& chart) const;
  FaintHalos faint_halos_of(const Leg& leg, const Leg::Stage& stage) const;

  const TileSource* tiles_;
  Shell shell_;
  std::vector<const DiffuseSource*> sources_;
  MeshNeeds needs_;
  double cost_ = 1 / shell_.longest_step();
  std::vector<Leg> legs_;
};

}  // namespace pp
