// deposit(), for each_level.hpp.

/// Neighbours' nodes overlap by half, and would wait for each other's stores. So points go in four series.
inline constexpr int kSeries = 4;

/// What each point gives to its nodes, in two squares across x.
struct Shares {
  alignas(64) std::array<std::int32_t, PointRow::kPoints> nodes;
  alignas(64) std::array<std::array<PointRow::Values, 2>, kSeries> squares;
};

inline void find_shares(const PointRow& row, const DepositMeshes meshes, Shares& __restrict shares) {
  for (int i = 0; i < PointRow::kPoints; i += kLanes) {
    const Floats x = load_lanes(&row.x[i]), y = load_lanes(&row.y[i]), z = load_lanes(&row.z[i]);
    const Ints below_x = truncated(x), below_y = truncated(y), below_z = truncated(z);
    store_lanes(below_x * meshes.along_x + below_y * meshes.along_y + below_z, &shares.nodes[i]);
    const Floats past_y = y - to_floats(below_y), past_z = z - to_floats(below_z);
    const Floats weights = load_lanes(&row.weights[i]), far = weights * (x - to_floats(below_x));
#pragma GCC unroll 2
    for (int side = 0; side < 2; ++side) {
      const Floats own = side == 0 ? weights - far : far;
      const Floats upper = own * past_y, lower = own - upper;
      LaneRows<4> square{{lower - lower * past_z, lower * past_z, upper - upper * past_z, upper * past_z}};
      square.transpose();
#pragma GCC unroll 4
      for (int series = 0; series < kSeries; ++series)
        store_lanes(square.rows[series], &shares.squares[series][side][i]);
    }
  }
}

/// Two floats go as one double, since a load or store can then take half of a vector.
PP_LANE_FUNCTION void add_square(const Four& shares, float* first, std::int64_t along_y) {
  using Pairs __attribute__((vector_size(16))) = double;
  using Pair __attribute__((aligned(4), may_alias)) = double;
  Pair* near = reinterpret_cast<Pair*>(first);           // NOLINT(*-use-auto): auto would drop the attributes
  Pair* far = reinterpret_cast<Pair*>(first + along_y);  // NOLINT(*-use-auto)
  const auto sums = reinterpret_cast<Pairs>(reinterpret_cast<Four>(Pairs{*near, *far}) + shares);
  *near = sums[0];
  *far = sums[1];
}

template <class Factor>
void add_shares(const Shares& shares, int margin, const DepositMeshes meshes, float* mesh,
                const Factor& factor) {
  for (int first = margin; first < margin + kSeries; ++first) {
    const int series = first % kSeries;
    const auto& [near, far] = shares.squares[series];
#pragma GCC unroll 2
    for (std::int64_t point = first; point < PointRow::kPoints - margin; point += kSeries) {
      float* node = mesh + shares.nodes[point];
      add_square(factor(point) * *reinterpret_cast<const Four*>(&near[point - series]), node, meshes.along_y);
      add_square(factor(point) * *reinterpret_cast<const Four*>(&far[point - series]), node + meshes.along_x,
                 meshes.along_y);
    }
  }
}

PP_KERNEL void deposit(const PointRow& row, const DepositMeshes& meshes) {
  Shares shares;
  find_shares(row, meshes, shares);
  add_shares(shares, row.margin, meshes, meshes.first, [](std::int64_t) { return 1.F; });
  if (meshes.second == nullptr) return;
  add_shares(shares, row.margin, meshes, meshes.second,
             [factors = meshes.factors](std::int64_t point) { return factors[point]; });
}
