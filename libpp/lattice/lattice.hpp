#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <utility>

#include "libpp/core/vec3.hpp"
#include "libpp/cosmology/cosmology.hpp"
#include "libpp/lattice/field.hpp"
#include "libpp/lattice/site_table.hpp"

namespace pp {

struct LatticeConfig {
  std::int64_t cells = 256;
  double box = 1024;  // Mpc
  std::uint64_t seed = 1;
  std::filesystem::path density_file;  // generated if empty
  bool fixed_amplitude = false;
  bool invert_phases = false;
  /// Local: Phi = phi + f_nl (phi^2 - <phi^2>) for Bardeen's potential in the matter era, as CMB work has it.
  double f_nl = 0;

  double cell_size() const { return box / static_cast<double>(cells); }
};

/// Throws an InputError that names the key; it checks the density file's size too.
void validate(const LatticeConfig& config);

/// First- and second-order displacements at z = 0, in Mpc, on this rank's slab.
class Displacements {
 public:
  Displacements(VectorTable first, VectorTable second)
      : first_(std::move(first)), second_(std::move(second)) {}

  Slab slab() const { return first_.slab(); }
  /// One site's values; x lies in the slab.
  void at(std::int64_t x, std::int64_t y, std::int64_t z, Vec3f& s1, Vec3f& s2) const {
    s1 = vector_at(first_.row(x, y), z);
    s2 = vector_at(second_.row(x, y), z);
  }
  /// d1 s1 + d2 s2 along one axis, for the row of sites (x, y, 0..cells).
  void combine_row(std::int64_t x, std::int64_t y, int axis, float d1, float d2, float* out) const;

  const VectorTable& first_order() const { return first_; }
  const VectorTable& second_order() const { return second_; }

 private:
  static Vec3f vector_at(SiteRow row, std::int64_t z) {
    const float scale = row.scale();
    const std::int16_t* site = row.values() + 3 * z;
    return {scale * site[0], scale * site[1], scale * site[2]};
  }

  VectorTable first_;
  VectorTable second_;
};

/// The linear density field at z = 0. Site i is centred on (i + 1/2) L / N. The field is made again from its
/// seed or file whenever it is needed, not kept. Methods that are not accessors are collective.
/// The cosmology must outlive it.
class Lattice {
 public:
  Lattice(MPI_Comm comm, const Cosmology& cosmology, LatticeConfig config);

  MPI_Comm comm() const { return comm_; }
  const Cosmology& cosmology() const { return *cosmology_; }
  const LatticeConfig& config() const { return config_; }

  /// The modes whose backward() is the overdensity. Their mean is zero.
  Field spectrum() const;
  /// The overdensity in real space, each mode multiplied by window(|k| in 1/Mpc), which threads call.
  Field density(const std::function<double(double)>& window) const;
  StrainTable make_strain() const;
  /// The strain is used up, which bounds the memory.
  Displacements make_displacements(StrainTable strain) const;
  /// The same, made on first use and kept.
  const StrainTable& strain();
  const Displacements& displacements();
  /// Writes the field in the form that `density_file` reads.
  void write_density(const std::filesystem::path& path) const;

 private:
  Field gaussian_spectrum(const std::function<double(double)>& transfer) const;
  Field non_gaussian_spectrum() const;

  MPI_Comm comm_;
  const Cosmology* cosmology_;
  LatticeConfig config_;
  std::optional<StrainTable> strain_;
  std::optional<Displacements> displacements_;
};

}  // namespace pp
