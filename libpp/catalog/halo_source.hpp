#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "libpp/catalog/halo.hpp"

namespace pp {

/// Halos on a lightcone, from a finder or a file. They come in pieces, so a run can resume after any of them.
class HaloSource {
 public:
  /// Takes this rank's batches from some pieces, and the number of pieces that are then done. It is called
  /// equally often on every rank. A map's bits depend on which halos share a batch, and on the batches' order
  /// by rank.
  using Sink = std::function<void(std::vector<std::vector<Halo>>&, std::int64_t)>;

  virtual ~HaloSource() = default;

  virtual std::int64_t piece_count() const = 0;
  /// Collective. Halos near a cone may come too.
  virtual void stream(std::int64_t first_piece, const Sink& sink) = 0;
  /// Collective. The n(>M200m) per comoving Mpc^3 that the halos are expected to have, of mass and redshift.
  /// It does not count drawn halos, and the source must outlive it.
  virtual std::function<double(double, double)> abundance() = 0;
};

}  // namespace pp
