#pragma once

#include <array>
#include <atomic>
#include <memory>
#include <vector>

#include "maps/paint/shape.hpp"

namespace pp {

/// Slots that any thread fills when it first needs them. Two may race, but they make the same thing.
template <class T>
class LazySlots {
 public:
  explicit LazySlots(std::size_t count) : slots_(count) {}
  ~LazySlots() {
    for (const auto& slot : slots_) delete slot.load();
  }
  LazySlots(const LazySlots&) = delete;
  LazySlots& operator=(const LazySlots&) = delete;

  template <class Make>
  const T& get(std::size_t index, const Make& make) const {
    const T* held = slots_[index].load(std::memory_order_acquire);
    if (held != nullptr) return *held;
    auto made = std::make_unique<const T>(make());
    return slots_[index].compare_exchange_strong(held, made.get()) ? *made.release() : *held;
  }

 private:
  mutable std::vector<std::atomic<const T*>> slots_;
};

/// One plugin's profiles over mass and redshift, tabulated where halos turn up. A halo that the tables would
/// not serve (one close to the observer, or by a step in the model) is worked out on its own.
class ProfileTable {
 public:
  ProfileTable(const Plugin& plugin, const Blur& blur);

  /// The sums are over solid angle.
  ProfileSums sums(float mass, float z, double distance) const;
  /// `sums` are the halo's. The result may live in `scratch`, which keeps its memory from call to call.
  const ProfileShape& shape(float mass, float z, double distance, const ProfileSums& sums,
                            ProfileShape& scratch) const;

 private:
  /// The four numbers of ProfileSums, as polynomials of second degree in both coordinates of a cell.
  struct Cell {
    std::array<std::array<double, 4>, 9> samples{};
    bool smooth = false;

    std::array<double, 4> at(double x, double y) const;
  };

  Cell fit_cell(int mass_step, int z_step) const;
  const ProfileShape& node(int mass_step, int z_step, int size) const;
  ProfileShape make_node(int mass_step, int z_step, int size) const;
  bool blend_nodes(float mass, float z, const ProfileSums& sums, ProfileShape& shape) const;

  const Plugin& plugin_;
  Blur blur_;
  LazySlots<Cell> cells_;
  LazySlots<ProfileShape> nodes_;
};

}  // namespace pp
