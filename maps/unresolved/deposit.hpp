#pragma once

#include <array>
#include <cstdint>

namespace pp {

/// A row of points. Their places count from a mesh's node 0, and have nodes on both sides.
struct PointRow {
  static constexpr int kPoints = 128;
  using Values = std::array<float, kPoints>;

  alignas(64) Values x, y, z, weights;
  int margin = 0;  // the points at each end that are left out
};

/// Meshes of one shape. The second, if any, takes each weight times a factor.
struct DepositMeshes {
  std::int32_t along_x, along_y;
  float* first;
  float* second = nullptr;
  const float* factors = nullptr;
};

/// Shares each point's weight out among the eight nearest nodes.
void deposit(const PointRow& row, const DepositMeshes& meshes);

}  // namespace pp
