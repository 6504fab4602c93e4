#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <string>

#include "app/analysis/commands.hpp"

namespace pp {

/// A catalogue opened for analysis, with the masses that the options choose. Collective.
class Sample {
 public:
  /// Reports what the reader assumed. Throws an InputError if the file states another cosmology.
  /// `table` is where the user sets `format`, for the messages that advise a key.
  Sample(MPI_Comm comm, const Cosmology& cosmology, const std::filesystem::path& path,
         const CatalogOptions& format, const AnalysisOptions& options, Geometry wanted, Monitor& monitor,
         const std::string& table = "catalog");

  const CatalogInfo& info() const { return reader_.info(); }
  const std::string& file() const { return file_; }
  /// Zeros if there are no halos.
  double lightest() const { return lightest_; }
  double heaviest() const { return heaviest_; }
  /// The mass above which halos are well resolved, if the file names its lattice.
  std::optional<double> resolved_mass() const { return resolved_mass_; }

  std::int64_t size() const { return size_; }
  void stream(const HaloSink& sink);
  /// From now on the sample is these halos alone.
  void keep_only(std::function<bool(const Halo&)> keeps);
  /// Throws an InputError if the halos cannot be those of a periodic box of this size.
  void require_box(double size) const;

 private:
  CatalogReader reader_;
  MPI_Comm comm_;
  std::int64_t size_;
  std::function<bool(const Halo&)> keeps_;
  std::string file_;
  bool raw_masses_;
  double lightest_, heaviest_;
  std::optional<double> resolved_mass_;
};

/// The stated value, or else the file's. Throws an InputError if they differ or neither exists.
double box_size(const Sample& sample, const StatedBox& stated);
double box_redshift(const Sample& sample, const StatedBox& stated);

/// The cells a side of the grid for power spectra.
std::int64_t grid_for(const AnalysisOptions& options, double box);

}  // namespace pp
