#pragma once

#include <mpi.h>

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "libpp/catalog/reader.hpp"
#include "libpp/core/monitor.hpp"
#include "libpp/cosmology/cosmology.hpp"

namespace pp {

/// What `compare` and `stats` share. Each member is the key analysis.MEMBER.
struct AnalysisOptions {
  double min_mass = 0;       // Msun: the lightest halo of the sample; 0 for 100 cells, or else all halos
  bool raw_masses = false;   // use M_PATCH, the mass before abundance matching
  std::int64_t grid = 0;     // cells a side for power spectra; 0 for about 4 Mpc a cell, from 32 to 512
  double k_max = 0;          // 1/Mpc: the limit of the large-scale means; 0 for 0.2 (compare) or 0.04 (stats)
  std::int64_t ell_max = 0;  // the last multipole of maps' spectra; 0 for twice each Nside
  std::string column;        // the map that is measured in a file of several; empty for the first
  int iterations = 3;        // of maps' transforms
};

/// What the user states about a periodic box. Each is needed only where the files do not say it.
struct StatedBox {
  std::optional<double> size;      // lattice.box
  std::optional<double> redshift;  // halos.redshift
};

/// What the user states about a lightcone: the keys lightcone.MEMBER.
struct StatedCone {
  std::optional<double> z_min, z_max, radius_deg;
  std::optional<Vec3> direction;
};

/// Is handed what an analysis finds, and what it would print.
class FindingsReader {
 public:
  virtual ~FindingsReader() = default;
  /// `values` holds row after row.
  virtual void table(const std::string& stem, const std::vector<std::string>& names,
                     const std::vector<double>& values) = 0;
  virtual void json(const std::string& text) = 0;
  virtual void line(const std::string& text) = 0;
};

struct CompareInput {
  std::filesystem::path catalog, reference;
  CatalogOptions catalog_options, reference_options;  // the keys catalog.* and reference.*
  StatedBox box;
  FindingsReader* reader = nullptr;
};

struct StatsInput {
  std::vector<std::filesystem::path> files;  // catalogues and maps, in any order
  CatalogOptions catalog_options;
  StatedBox box;
  StatedCone cone{};
  FindingsReader* reader = nullptr;
};

/// Throws an InputError that names the key.
void validate(const AnalysisOptions& options);

/// The least that each rank needs for these maps' spectra. Throws an InputError if one lacks
/// analysis.ell_max.
double spectra_bytes(const AnalysisOptions& options, const std::vector<std::filesystem::path>& maps);

/// The names of all the tables and plots that each command can write. The second opens the files.
std::vector<std::string> compare_names();
std::vector<std::string> stats_names(const std::vector<std::filesystem::path>& files);

/// Each writes its tables and plots into `folder`, unless that is empty, and prints its main figures from
/// rank 0. Collective.
void run_compare(MPI_Comm comm, const Cosmology& cosmology, const CompareInput& input,
                 const AnalysisOptions& options, const std::filesystem::path& folder, Monitor& monitor);
/// `cosmology` serves the catalogues: one whose header states another is refused.
void run_stats(MPI_Comm comm, const Cosmology& cosmology, const StatsInput& input,
               const AnalysisOptions& options, const std::filesystem::path& folder, Monitor& monitor);

}  // namespace pp
