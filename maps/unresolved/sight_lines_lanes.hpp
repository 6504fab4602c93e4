// TileMeshes::sample(), for each_level.hpp. A vector of neighbouring pixels meets few rows of a mesh, so
// those are loaded whole, and each pixel takes its nodes from the registers.

/// For each vector of a strip, the first of the core's cells that it meets along one axis, and how many.
struct Cells {
  /// Returns where there are any.
  [[gnu::always_inline]] Ints find(const Strip::Bounds& bounds, const Placement::Axis& axis, float radius,
                                   int first_vector) {
    const auto cell_of = [&](const float* along) {
      return rounded_down(axis.observer + radius * load_lanes(along + first_vector)) - axis.first_node;
    };
    const Ints low = cell_of(bounds.low.data()), end = cell_of(bounds.high.data()) + 1;
    const Ints from = low > kTileMargin ? low : kTileMargin;
    const Ints cells = (end < kTileMargin + kTileCore ? end : kTileMargin + kTileCore) - from;
    store_lanes(from, &first[first_vector]);
    store_lanes(cells, &count[first_vector]);
    return cells > 0;
  }

  /// Gives all vectors as many cells as the most that one of these has, within the core. Loops over them are
  /// then foreseen, and the further cells add only zeros.
  void make_even(std::uint32_t vectors) {
    int most = 0;
    for (std::uint32_t left = vectors; left != 0; left &= left - 1)
      most = std::max(most, count[std::countr_zero(left)]);
    for (int vector = 0; vector < static_cast<int>(std::bit_width(vectors)); vector += kLanes) {
      const Ints room = kTileMargin + kTileCore - load_lanes(&first[vector]);
      store_lanes(room < most ? room : most, &count[vector]);
    }
  }

  alignas(64) std::array<std::int32_t, Strip::kMostVectors> first, count;
};

/// Where a vector of points lies along one axis.
struct Places {
  /// It clears `inside` outside the core.
  [[gnu::always_inline]] Places(const float* along, const Placement::Axis& axis, float radius,
                                const Cells& cells, int vector, Floats& inside)
      : first(cells.first[vector]), count(cells.count[vector]) {
    const Floats nodes = axis.observer + radius * load_lanes(along);
    const auto low = static_cast<float>(axis.first_node + kTileMargin);
    inside = ((nodes >= low) & (nodes < low + kTileCore)) ? inside : Floats{};
    past_first = nodes - static_cast<float>(axis.first_node + first);
  }

  std::int64_t first;
  int count;
  Floats past_first;
};

PP_LANE_FUNCTION Floats tent(const Floats& apart) { return higher(1 - sizes_of(apart), Floats{}); }

/// At one height, `past_z` above the nodes at `level`.
PP_LANE_FUNCTION Floats slice_at(const float* level, float past_z, const Places& x, const Places& y) {
  const Ints below = truncated(y.past_first);
  const Floats past_y = y.past_first - to_floats(below);
  Floats values{};
  // One turn is enough unless pixels are wider than cells.
  for (int start = 0; start < y.count; start += kLanes - 1) {
    const float* row = level + kTileAlongX * x.first + y.first + start;
    const Ints lanes = below - start;
    Floats near{}, far{}, apart = x.past_first;
    for (int left = x.count; left >= 0; --left, row += kTileAlongX, apart -= 1) {
      // Rings run from north to south.
      const float* later = row - std::int64_t{2} * kTileAlongY;
      __builtin_prefetch(later, 0, 2);
      __builtin_prefetch(later + kLanes - 1, 0, 2);
      const Floats nodes = (1 - past_z) * load_lanes(row) + past_z * load_lanes(row + kTileAlongY);
      near += tent(apart) * lanes_at(nodes, lanes);
      far += tent(apart) * lanes_at(nodes, lanes + 1);
    }
    values = lanes >= 0 ? between(near, far, past_y) : values;
  }
  return values;
}

/// Returns a bit for each vector of the strip that may meet the core.
inline std::uint32_t find_cells(const Strip& strip, const Placement& at, std::array<Cells, 3>& cells) {
  std::uint32_t met = 0;
  for (int first = 0; first * kLanes < strip.count; first += kLanes) {
    Ints meets = (first + lane_numbers()) * kLanes < strip.count;
    for (int axis = 0; axis < (strip.is_bent() ? 3 : 2); ++axis)
      meets &= cells[axis].find(strip.bounds[axis], at.axes[axis], at.radius, first);
    met |= lane_bits(meets) << first;
  }
  if (met != 0) cells[0].make_even(met);
  return met;
}

template <bool IsBent>
void sample_mesh(const float* mesh, const Strip& strip, const Placement at, const std::array<Cells, 3>& cells,
                 std::uint32_t met, const Blocks blocks, float* all_inside, float* all_values) {
  for (int i = blocks.begin; i < blocks.end; i += kLanes) {
    const int vector = i / kLanes;
    Floats inside{}, values{};
    if ((met >> vector & 1) != 0) {
      inside += 1;
      const Places x(&strip.x[i], at.axes[0], at.radius, cells[0], vector, inside);
      const Places y(&strip.y[i], at.axes[1], at.radius, cells[1], vector, inside);
      if constexpr (IsBent) {
        const Places z(&strip.rise[i], at.axes[2], at.radius, cells[2], vector, inside);
        for (int node = 0; node <= z.count; ++node) {
          values += tent(z.past_first - static_cast<float>(node)) *
                    slice_at(mesh + kTileAlongY * (z.first + node), 0, x, y);
        }
      } else {
        values =
            slice_at(mesh - std::int64_t{kTileAlongY} * at.axes[2].first_node, at.axes[2].observer, x, y);
      }
    }
    store_lanes(inside, all_inside + i);
    store_lanes(inside > 0 ? values : Floats{}, all_values + i);
  }
}

PP_KERNEL void sample_meshes(const TileMeshes& meshes, const Strip& strip, const Placement& at,
                             StripSample& sample) {
  std::array<Cells, 3> cells;
  const std::uint32_t met = find_cells(strip, at, cells);
  if (met == 0) return;
  const int end = kLanes * static_cast<int>(std::bit_width(met));
  sample.blocks = {kLanes * std::countr_zero(met) / kBlock * kBlock, (end + kBlock - 1) / kBlock * kBlock};
  for (const auto& [mesh, values] : {std::pair{meshes.density, &sample.density},
                                     {meshes.peaks, &sample.peaks},
                                     {meshes.momentum, &sample.momentum},
                                     {meshes.potential, &sample.potential}}) {
    if (mesh == nullptr) continue;
    if (strip.is_bent()) {
      sample_mesh<true>(mesh->row(0, 0), strip, at, cells, met, sample.blocks, sample.inside.data(),
                        values->data());
    } else {
      sample_mesh<false>(mesh->row(0, 0), strip, at, cells, met, sample.blocks, sample.inside.data(),
                         values->data());
    }
  }
}
