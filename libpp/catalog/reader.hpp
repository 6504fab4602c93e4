#pragma once

#include <mpi.h>

#include <cstdint>
#include <filesystem>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "libpp/catalog/halo.hpp"
#include "libpp/catalog/header.hpp"
#include "libpp/cosmology/background.hpp"

namespace pp {

enum class CatalogFormat { kAuto, kFits, kText, kPksc, kXgpaint };

/// From "auto", "fits", "text", "pksc" or "xgpaint", and from "auto", "box" or "lightcone".
/// Each throws an InputError that names the key and lists the choices.
CatalogFormat parse_catalog_format(std::string_view name);
Geometry parse_geometry(std::string_view name);

/// What the user states about a catalogue. Each member is the key catalog.MEMBER.
struct CatalogOptions {
  CatalogFormat format = CatalogFormat::kAuto;
  Geometry geometry = Geometry::kUnknown;
  /// From our name (X, RA, REDSHIFT, M500C, ...; any letter case) to the file's name, or to a number from 1.
  std::map<std::string, std::string> columns;
  /// Such as "Mpc/h", "kpc", "Msun/h", "1e10 Msun/h", "log10(Msun)", "m/s" or "rad". If empty: what the file
  /// states, or else Mpc, Msun, km/s and deg.
  std::string length_unit, mass_unit, velocity_unit, angle_unit;
  /// Where the observer stands in a lightcone's coordinates, in the file's unit.
  Vec3 observer{};
  /// Of a box: needed to convert its masses if the file does not say, and a choice among several snapshots.
  std::optional<double> redshift{};
};

struct CatalogInfo {
  /// Its geometry is never kUnknown.
  RunHeader header;
  /// The halos that stream. The notes and warnings count the rows that are left out.
  std::int64_t rows = 0;
  /// Members of Halo that the file lacks are zero, but `patch_mass` is then the mass and `id` the row's
  /// number.
  bool has_velocity = false, has_initial = false, has_patch_mass = false, has_id = false;
  /// Bounds on the halos as they stream, tight unless masses are converted; zeros if there are none.
  double z_min = 0, z_max = 0, mass_min = 0, mass_max = 0;
  Vec3 low{}, high{};
  /// Sentences to print: the format, the columns and units taken, and all that was assumed.
  std::vector<std::string> notes;
  std::vector<std::string> warnings;
};

/// What the file's header says, so that the cosmology can be chosen before the rows are read. Collective.
RunHeader read_run_header(MPI_Comm comm, const std::filesystem::path& path,
                          const CatalogOptions& options = {});

/// Streams a catalogue of any size in constant memory, as M200m and comoving Mpc with no h. Collective.
class CatalogReader {
 public:
  /// Checks every row, so that a bad file is refused before any work. With `wanted`, a catalogue of the other
  /// geometry is an InputError. The background must outlive the reader.
  CatalogReader(MPI_Comm comm, const std::filesystem::path& path, const Background& background,
                const CatalogOptions& options = {}, Geometry wanted = Geometry::kUnknown);
  ~CatalogReader();

  const CatalogInfo& info() const;
  std::int64_t batch_count() const;
  /// Calls the sink once for each batch from `first_batch` on; the ranks share each batch's rows, in order.
  /// It may be called again.
  void stream(const HaloSink& sink, std::int64_t first_batch = 0);

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace pp
