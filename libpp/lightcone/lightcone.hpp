#pragma once

#include <cstdint>
#include <memory>

#include "libpp/catalog/halo.hpp"
#include "libpp/core/cone.hpp"
#include "libpp/core/monitor.hpp"
#include "libpp/halos/config.hpp"
#include "libpp/lattice/lattice.hpp"

namespace pp {

/// Throws an InputError that names the key.
void validate(const LightconeConfig& config, const LatticeConfig& lattice);
/// Throws an InputError if the lightcone would hold too many cells or boxes.
void check_extent(const Background& background, const LightconeConfig& config, const LatticeConfig& lattice);

/// With room for the rounding of distances that are kept in single precision.
ConeVolume volume_of(const Background& background, const LightconeConfig& config, ConeMargin margin);

/// Halos along the past lightcone of a periodic lattice. Every method but abundance_above() is collective.
class Lightcone {
 public:
  /// Measures each candidate site once, for all redshifts.
  Lightcone(Lattice& lattice, const HaloConfig& halos, const LightconeConfig& config, ConeMargin margin,
            Monitor& monitor);
  Lightcone(Lightcone&&) noexcept;
  ~Lightcone();

  /// The work comes in pieces that do not depend on each other, so a run can resume after any of them.
  std::int64_t piece_count() const;
  /// Halos within the margin come too; `config.cone.contains()` tells them apart.
  void stream_piece(std::int64_t piece, const HaloSink& sink);

  /// The catalogue's expected n(>M200m) per comoving Mpc^3, after any matching. It does not depend on the
  /// cone, the redshift range or the ranks, for z within 0.12 in ln(1 + z) of the range. With matching it is
  /// the target's, up to the number of halos that the lattice has; without, it is the box's own count.
  double abundance_above(double mass, double z) const;

 private:
  class Streamer;
  std::unique_ptr<Streamer> streamer_;
};

}  // namespace pp
