#pragma once

#include <array>
#include <cstdint>
#include <cstring>

#include "libpp/lattice/pages.hpp"
#include "libpp/lattice/slab.hpp"

namespace pp {

/// One row along z of a SiteTable: value c of site z is scale() * values()[z * channels + c].
class SiteRow {
 public:
  static constexpr std::int64_t kHeaderBytes = sizeof(float);

  SiteRow() = default;
  explicit SiteRow(const std::byte* bytes) : bytes_(bytes) {}

  float scale() const {
    float scale = 0;
    std::memcpy(&scale, bytes_, sizeof scale);
    return scale;
  }
  const std::int16_t* values() const { return reinterpret_cast<const std::int16_t*>(bytes_ + kHeaderBytes); }
  const std::byte* bytes() const { return bytes_; }

 private:
  const std::byte* bytes_ = nullptr;
};

/// A few numbers for each site of this rank's slab, in 16 bits each. Every row is scaled to its own largest
/// value, so nothing is clipped and the rounding is 1.5e-5 of that value.
template <int Channels>
class SiteTable {
 public:
  static constexpr int kChannels = Channels;

  /// Collective.
  SiteTable(MPI_Comm comm, std::int64_t cells)
      : comm_(comm), cells_(cells), slab_(slab_of(cells, rank_of(comm), size_of(comm))) {
    agree_on_failure(comm, [&] { pages_ = Pages(slab_.size() * cells * row_bytes(cells)); });
  }

  /// The spare bytes let a vector load run past the last site, and keep rows off each other's cache sets.
  static std::int64_t row_bytes(std::int64_t cells) {
    return SiteRow::kHeaderBytes + 2 * cells * Channels + 12;
  }

  MPI_Comm comm() const { return comm_; }
  std::int64_t cells() const { return cells_; }
  Slab slab() const { return slab_; }
  SiteRow row(std::int64_t x, std::int64_t y) const { return SiteRow(address(x, y)); }
  /// From any thread. channels[c] points at `cells` values.
  void set_row(std::int64_t x, std::int64_t y, const std::array<const float*, Channels>& channels);
  /// Gives back the memory of the planes before x, whose values are lost.
  void discard_before(std::int64_t x) {
    pages_.discard_front((x - slab_.begin) * cells_ * row_bytes(cells_));
  }

 private:
  std::byte* address(std::int64_t x, std::int64_t y) const {
    return pages_.as<std::byte>() + ((x - slab_.begin) * cells_ + y) * row_bytes(cells_);
  }

  MPI_Comm comm_;
  std::int64_t cells_;
  Slab slab_;
  Pages pages_;
};

/// The channels are xx, yy, zz, xy, xz, yz of k_i k_j delta / k^2 at z = 0. The trace is delta.
using StrainTable = SiteTable<6>;
using VectorTable = SiteTable<3>;

}  // namespace pp
