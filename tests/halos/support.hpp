#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "libpp/halos/finder.hpp"
#include "libpp/halos/search.hpp"
#include "tests/lattice/support.hpp"

namespace pp::test {

using Halos = std::vector<Halo>;

/// Every rank's halos, by ID.
inline Halos gathered(MPI_Comm comm, const Halos& mine) {
  Halos halos = gather_all(comm, mine);
  std::sort(halos.begin(), halos.end(), [](const Halo& a, const Halo& b) { return a.id < b.id; });
  return halos;
}

inline HaloSink append_to(Halos& halos) {
  return [&halos](std::span<const Halo> batch) { halos.insert(halos.end(), batch.begin(), batch.end()); };
}

struct BoxRun {
  LatticeConfig lattice = lattice_of(48, 96);
  double z = 0;
  HaloConfig config{};
  MPI_Comm comm = MPI_COMM_WORLD;
  const Cosmology* cosmology = &paper_cosmology();

  Halos halos(Monitor& monitor) const {
    Lattice field(comm, *cosmology, lattice);
    Halos found;
    find_box_halos(field, config, z, monitor, append_to(found));
    return gathered(comm, found);
  }
  Halos halos() const {
    Monitor quiet;
    return halos(quiet);
  }
};

inline double count_above(const Halos& halos, double mass) {
  return static_cast<double>(
      std::count_if(halos.begin(), halos.end(), [&](const Halo& halo) { return halo.mass > mass; }));
}

/// To the last bit, unless a relative tolerance is given.
inline void expect_same(const Halos& a, const Halos& b, double tolerance = 0) {
  ASSERT_FALSE(a.empty());
  ASSERT_EQ(a.size(), b.size());
  for (std::size_t i = 0; i < a.size(); ++i) {
    ASSERT_EQ(a[i].id, b[i].id);
    ASSERT_NEAR(a[i].mass / b[i].mass, 1, tolerance);
    ASSERT_LE(norm(widen(a[i].position) - widen(b[i].position)), tolerance);
    ASSERT_LE(norm(widen(a[i].velocity) - widen(b[i].velocity)), 100 * tolerance);
  }
}

struct Patch {
  Cell cell;
  float volume;
};

/// The paper's exclusion as written, over all pairs. Returns each patch's halo volume, or zero. Space repeats
/// every `period` cells; a period far larger than the patches' spread leaves it open.
inline std::vector<double> brute_force_exclusion(const std::vector<Patch>& patches, Exclusion rule,
                                                 int period) {
  std::vector<std::size_t> order(patches.size());
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(), [&](auto a, auto b) {
    return std::tie(patches[b].volume, patches[a].cell) < std::tie(patches[a].volume, patches[b].cell);
  });
  std::vector<double> radii(patches.size());
  for (const std::size_t i : order) radii[i] = std::cbrt(3 / (4 * kPi) * patches[i].volume);
  const auto distance = [&](auto a, auto b) {
    Vec3 offset{};
    for (int axis = 0; axis < 3; ++axis) {
      const int apart = std::abs(patches[a].cell[axis] - patches[b].cell[axis]);
      offset[axis] = std::min(apart, period - apart);
    }
    return norm(offset);
  };
  const auto cap = [](double radius, double other, double d) {
    const double height = radius - (d * d + radius * radius - other * other) / (2 * d);
    return kPi * height * height * (radius - height / 3);
  };
  std::vector<std::size_t> kept;
  std::vector<double> volumes(patches.size());
  for (const std::size_t small : order) {
    if (std::any_of(kept.begin(), kept.end(),
                    [&](auto large) { return distance(large, small) < radii[large]; }))
      continue;
    volumes[small] = patches[small].volume;
    for (const std::size_t large : kept) {
      const double d = distance(large, small);
      if (rule == Exclusion::kHalf || d >= radii[large] + radii[small]) continue;
      volumes[rule == Exclusion::kBinaryIII ? small : large] -= cap(radii[large], radii[small], d);
      volumes[rule == Exclusion::kBinaryI ? large : small] -= cap(radii[small], radii[large], d);
    }
    kept.push_back(small);
  }
  for (double& volume : volumes) volume = std::max(volume, 0.0);
  return volumes;
}

}  // namespace pp::test
