#pragma once

#include <utility>

#include "libpp/catalog/halo_source.hpp"
#include "libpp/lightcone/lightcone.hpp"

namespace pp {

/// A periodic lattice's Lightcone as a source of halos. Its pieces depend on the number of ranks.
class BoxLightcone : public HaloSource {
 public:
  /// Collective: it searches the lattice. The cosmology and the monitor must outlive it.
  BoxLightcone(MPI_Comm comm, const Cosmology& cosmology, const LatticeConfig& box, const HaloConfig& halos,
               const LightconeConfig& config, ConeMargin margin, Monitor& monitor)
      : lattice_(comm, cosmology, box),
        lightcone_(lattice_, halos, config, margin, monitor),
        monitor_(&monitor) {}

  std::int64_t piece_count() const override { return lightcone_.piece_count(); }

  void stream(std::int64_t first_piece, const Sink& sink) override {
    monitor_->stage("lightcone");
    for (std::int64_t piece = first_piece; piece < piece_count(); ++piece) {
      lightcone_.stream_piece(piece, [&](std::span<const Halo> halos) {
        std::vector<std::vector<Halo>> batches{{halos.begin(), halos.end()}};
        sink(batches, piece + 1);
      });
    }
  }

  std::function<double(double, double)> abundance() override {
    return [this](double mass, double z) { return lightcone_.abundance_above(mass, z); };
  }

 private:
  Lattice lattice_;
  Lightcone lightcone_;
  Monitor* monitor_;
};

}  // namespace pp
