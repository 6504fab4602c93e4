// The sums of SphereMeans, for each_level.hpp.

inline void find_rows(const Tangent& tangent, float reach, Rows& rows) {
  const auto [site, past, slope, value] = tangent;
  const auto span = [](float centre, float half) {
    return std::pair(static_cast<int>(std::ceil(centre - half)), static_cast<int>(std::floor(centre + half)));
  };
  int count = 0;
  const auto [first_x, last_x] = span(past[0], reach);
  for (int x = first_x; x <= last_x; ++x) {
    const float dx = static_cast<float>(x) - past[0];
    const auto [first_y, last_y] = span(past[1], std::sqrt(std::max(0.F, reach * reach - dx * dx)));
    for (int block = first_y; block <= last_y; block += kLanes) {
      const Ints y = block + lane_numbers();
      const Floats dy = to_floats(y) - past[1];
      const Floats half = sqrt_lanes(higher(reach * reach - dx * dx - dy * dy, Floats{}));
      const Ints z = -rounded_down(half - past[2]);
      const int at = count + block - first_y;
      store_lanes(((site[0] + x) & kMask) * kTileAlongX + ((site[1] + y) & kMask) * kTileAlongY +
                      ((site[2] + z) & kMask),
                  &rows.start[at]);
      store_lanes(rounded_down(past[2] + half) + 1 - z, &rows.length[at]);
      store_lanes(all_lanes(dx), &rows.dx[at]);
      store_lanes(dy, &rows.dy[at]);
      store_lanes(to_floats(z) - past[2], &rows.dz[at]);
      store_lanes(
          value + slope[0] * static_cast<float>(x) + slope[1] * to_floats(y) + slope[2] * to_floats(z),
          &rows.base[at]);
    }
    count += last_y + 1 - first_y;
  }
  rows.count = count;
}

inline Sites sites_around(const Cube& cube, const Tangent& tangent, float reach) {
  Rows rows;
  find_rows(tangent, reach, rows);
  const float* values = cube.row(0, 0);
  for (int row = 0; row < rows.count; ++row) {
    __builtin_prefetch(values + rows.start[row]);
    __builtin_prefetch(values + rows.start[row] + kRowEnd - 1);
  }
  Sites sites = room_for_sites(reach);
  const float slope = tangent.slope[2];
  for (int row = 0, count = rows.count; row < count; sites.count += rows.length[row++]) {
    const int first = rows.start[row] % kTileAlongX % kTileAlongY;
    // Most rows take one turn. The next overwrites what is too much.
    for (int done = 0; done == 0 || done < rows.length[row]; done += kRowEnd) {
      const float* from = values + rows.start[row] + (done == 0 ? 0 : ((first + done) & kMask) - first);
#pragma GCC unroll 2
      for (int block = 0; block < kRowEnd; block += kLanes) {
        const Floats steps = static_cast<float>(done + block) + to_floats(lane_numbers());
        const int at = sites.count + done + block;
        store_lanes(all_lanes(rows.dx[row]), sites.dx + at);
        store_lanes(all_lanes(rows.dy[row]), sites.dy + at);
        store_lanes(rows.dz[row] + steps, sites.dz + at);
        store_lanes(load_lanes(from + block) - (rows.base[row] + slope * steps), sites.value + at);
      }
    }
  }
  for (float* column : {sites.dx, sites.dy, sites.dz, sites.value})
    store_lanes(Floats{}, column + sites.count);
  for (int i = 0; i < sites.count; i += kLanes) {
    const Floats x = load_lanes(sites.dx + i), y = load_lanes(sites.dy + i), z = load_lanes(sites.dz + i);
    const Floats shells = kShellsPerCell * sqrt_lanes(x * x + y * y + z * z);
    store_lanes(truncated(shells), sites.shell + i);
    store_lanes(shells - to_floats(truncated(shells)), sites.past_shell + i);
  }
  return sites;
}

/// Adds each site's value times (xx, yy, zz, xy, xz, yz, 1, rr) to the shells on either side of it.
PP_KERNEL void sum_moments(const Cube& cube, const Tangent& tangent, float reach, float* sums) {
  Eight* shells = reinterpret_cast<Eight*>(sums);  // auto would drop the alias's alignment
  const auto [count, dx, dy, dz, values, past, shell] = sites_around(cube, tangent, reach);
  for (int first = 0; first < count; first += kLanes) {
    const Floats x = load_lanes(dx + first), y = load_lanes(dy + first), z = load_lanes(dz + first);
    const Floats v = load_lanes(values + first), xx = v * x * x, yy = v * y * y, zz = v * z * z;
    LaneRows<8> moments{{xx, yy, zz, v * x * y, v * x * z, v * y * z, v, xx + yy + zz}};
    moments.transpose();
#pragma GCC unroll 16
    for (int i = 0; i < kLanes; ++i) {
      const Eight own = reinterpret_cast<const Eight*>(&moments.rows[i % 8])[i / 8];
      Eight* inner = shells + shell[first + i];
      const Eight outer = past[first + i] * own;
      inner[0] += own - outer;
      inner[1] += outer;
    }
  }
}

/// Returns the sum of a * b from `first` on.
PP_LANE_FUNCTION Floats dot_lanes(const std::vector<float>& a, const std::vector<float>& b,
                                  std::size_t first) {
  Floats sums{};
  for (std::size_t i = first; i < a.size(); i += kLanes) sums += load_lanes(&a[i]) * load_lanes(&b[i]);
  return sums;
}

PP_KERNEL float weigh_trace(const std::vector<float>& values, const std::vector<float>& squares,
                            const BallKernel& kernel) {
  return -sum_of_lanes(dot_lanes(kernel.curve, squares, kernel.first) +
                       3 * dot_lanes(kernel.slope, values, kernel.first));
}

PP_KERNEL std::array<double, 6> weigh_moments(const float* sums, const std::vector<float>& values,
                                              const BallKernel& kernel) {
  const Eight* shells = reinterpret_cast<const Eight*>(sums);
  // Several sums, so that none waits for its last term.
  constexpr int kParts = 8;
  Eight parts[kParts] = {};  // NOLINT(*-avoid-c-arrays): std::array would drop the attributes
  for (std::size_t shell = kernel.first; shell < kernel.curve.size(); shell += kParts) {
#pragma GCC unroll 8
    for (int i = 0; i < kParts; ++i) parts[i] += kernel.curve[shell + i] * shells[shell + i];
  }
  Eight curved{};
  for (const Eight& part : parts) curved -= part;
  const float isotropic = sum_of_lanes(dot_lanes(kernel.slope, values, kernel.first));
  return {
      curved[0] - isotropic, curved[1] - isotropic, curved[2] - isotropic, curved[3], curved[4], curved[5]};
}

PP_KERNEL Vec3f sum_gradient(const Cube& cube, const Tangent& tangent, const BallKernel& kernel) {
  const Sites sites = sites_around(cube, tangent, kernel.reach);
  Floats x{}, y{}, z{};
  for (int first = 0; first < sites.count; first += kLanes) {
    const PairLanes slopes(kernel.slope.data(), &sites.shell[first]);
    const Floats terms = load_lanes(&sites.value[first]) *
                         between(slopes.first, slopes.second, load_lanes(&sites.past_shell[first]));
    x += terms * load_lanes(&sites.dx[first]);
    y += terms * load_lanes(&sites.dy[first]);
    z += terms * load_lanes(&sites.dz[first]);
  }
  return {tangent.slope[0] - sum_of_lanes(x), tangent.slope[1] - sum_of_lanes(y),
          tangent.slope[2] - sum_of_lanes(z)};
}
