#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <span>

#include "libpp/core/vec3.hpp"
#include "libpp/cosmology/cosmology.hpp"
#include "libpp/lattice/field.hpp"

namespace pp {

struct LatticeConfig {
  std::int64_t cells = 256;
  double box = 1024;  // Mpc
  std::uint64_t seed = 1;
  std::filesystem::path density_file;  // generated if empty
  bool fixed_amplitude = false;
  bool invert_phases = false;
  double f_nl = 0;

  double cell_size() const { return box / static_cast<double>(cells); }
};

/// Throws an InputError that names the key; it checks the density file's size too.
void validate(const LatticeConfig& config);

/// First- and second-order displacements at z = 0, in Mpc, on this rank's slab.
class Displacements {
 public:
  Slab slab() const;
  /// One site's values; x lies in the slab.
  void at(std::int64_t x, std::int64_t y, std::int64_t z, Vec3f& s1, Vec3f& s2) const;
  /// d1 s1 + d2 s2 along one axis, for the row of sites (x, y, 0..cells).
  void combine_row(std::int64_t x, std::int64_t y, int axis, float d1, float d2, float* out) const;
};

/// The linear density field at z = 0. Site i is centred on (i + 1/2) L / N. Every method is collective.
/// The cosmology must outlive it.
class Lattice {
 public:
  Lattice(MPI_Comm comm, const Cosmology& cosmology, LatticeConfig config);

  MPI_Comm comm() const;
  const Cosmology& cosmology() const;
  const LatticeConfig& config() const;

  /// The overdensity in real space, each mode multiplied by window(|k| in 1/Mpc).
  Field density(const std::function<double(double)>& window);
  /// Computed on first use, and kept.
  const Displacements& displacements();
  /// Writes the field in the form that `density_file` reads.
  void write_density(const std::filesystem::path& path);
};

}  // namespace pp
