#pragma once

#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <unistd.h>

#include <filesystem>
#include <functional>
#include <string>

#include "libpp/core/error.hpp"
#include "libpp/lattice/density_file.hpp"
#include "libpp/lattice/lattice.hpp"

namespace pp::test {

/// That of Stein, Alvarez & Bond (2019).
inline const Cosmology& paper_cosmology() {
  static const Cosmology cosmology({0.285, 0.044, 0.695, 0.9636, 0.828});
  return cosmology;
}

inline LatticeConfig lattice_of(std::int64_t cells, double box, std::uint64_t seed = 1) {
  LatticeConfig config;
  config.cells = cells;
  config.box = box;
  config.seed = seed;
  return config;
}

template <class Visit>
void for_each_site(Slab slab, std::int64_t cells, const Visit& visit) {
  for (std::int64_t x = slab.begin; x < slab.end; ++x) {
    for (std::int64_t y = 0; y < cells; ++y) {
      for (std::int64_t z = 0; z < cells; ++z) visit(x, y, z);
    }
  }
}

/// A density file that all ranks share, removed at the end of the test.
class FieldFile {
 public:
  /// `delta` takes a site's centre in Mpc.
  FieldFile(LatticeConfig lattice, const std::function<double(const Vec3&)>& delta)
      : config_(std::move(lattice)) {
    std::string name = "ppsky-field-" + std::to_string(getpid());
    broadcast(MPI_COMM_WORLD, name, 0);
    config_.density_file = std::filesystem::temp_directory_path() / name;
    Field field(MPI_COMM_WORLD, config_.cells);
    for_each_site(field.slab(), config_.cells, [&](auto x, auto y, auto z) {
      field.row(x, y)[z] = static_cast<float>(delta(config_.cell_size() * Vec3{x + 0.5, y + 0.5, z + 0.5}));
    });
    write_density_file(field, config_.density_file);
  }
  ~FieldFile() {
    MPI_Barrier(MPI_COMM_WORLD);
    std::error_code ignored;
    if (rank_of(MPI_COMM_WORLD) == 0) std::filesystem::remove(config_.density_file, ignored);
  }

  const LatticeConfig& config() const { return config_; }

 private:
  LatticeConfig config_;
};

inline void expect_refusal(const std::function<void()>& action, const std::string& cause) {
  EXPECT_THAT(action, testing::ThrowsMessage<InputError>(testing::HasSubstr(cause)));
}

}  // namespace pp::test
