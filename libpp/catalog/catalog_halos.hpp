#pragma once

#include "libpp/catalog/halo_source.hpp"
#include "libpp/catalog/reader.hpp"
#include "libpp/core/monitor.hpp"
#include "libpp/cosmology/cosmology.hpp"

namespace pp {

/// A catalogue's rows as a source of halos. Its pieces depend on the number of ranks.
class CatalogHalos : public HaloSource {
 public:
  /// Only the rows with z_low <= redshift < z_high come, and those in the lightcone are counted for the
  /// abundance. The reader, cosmology and monitor must outlive it.
  CatalogHalos(MPI_Comm comm, CatalogReader& reader, const Cosmology& cosmology,
               const LightconeConfig& lightcone, double z_low, double z_high, Monitor& monitor);

  std::int64_t piece_count() const override { return reader_->batch_count(); }
  void stream(std::int64_t first_piece, const Sink& sink) override;
  /// A catalogue is taken to hold the heaviest of Tinker's halos, as many as it has at each redshift.
  std::function<double(double, double)> abundance() override;

 private:
  bool in_range(const Halo& halo) const { return halo.redshift >= z_low_ && halo.redshift < z_high_; }

  MPI_Comm comm_;
  CatalogReader* reader_;
  const Cosmology* cosmology_;
  LightconeConfig lightcone_;
  double z_low_, z_high_;
  Monitor* monitor_;
};

}  // namespace pp
