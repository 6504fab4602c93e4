// A Cube's transforms, for each_level.hpp.

#include "libpp/tiles/lane_fft.hpp"

inline int blocks_of(int count) { return (count + kLanes - 1) / kLanes; }
inline int blocks_below(int room) { return blocks_of(count_below(room)); }

inline Lanes& lanes_of(float* values) { return *reinterpret_cast<Lanes*>(values); }
inline const Lanes& lanes_of(const float* values) { return *reinterpret_cast<const Lanes*>(values); }

/// The passes of a transform. The real one goes along y, where two blocks of z make one of complex numbers.
/// A plane is then transposed just once, so in Fourier space a row holds Lanes of ny from 0 up, for one nz.
/// Only the blocks that the sphere reaches are kept, and what they hold outside it is zero.
template <int N>
class Passes {
 public:
  static const Passes& get() {
    static const Passes passes;
    return passes;
  }

  void forward_plane(float* plane, int band) const {
    const int blocks = blocks_below(band);
    Columns columns;
    for (int z = 0; z < N; z += 2 * kLanes) forward_y(plane + z, blocks, z, columns);
    for (int block = 0; block < blocks; ++block) {
      const int count = count_below(band - block * block * kLanes * kLanes);
      fft_.forward([&](int z) { return columns[block][z]; },
                   [&](int j, const Lanes& value) {
                     if (j < count || j > N - count) lanes_of(plane + kRow * j + kBlock * block) = value;
                   },
                   columns[block].data());
    }
  }

  void finish_forward(float* cube, const std::vector<float>* radial, const std::vector<float>* each_axis,
                      int band) const {
    std::array<Lanes, N> room;
    // Parting the paired blocks doubled them.
    for_each_line(band, {0.5F / (N * N * N), radial, 0, each_axis}, [&](const Line& line) {
      float* rows = cube + line.at;
      fft_.forward([&](int x) { return fetching(rows + kPlane * x, line.next); },
                   [&](int i, const Lanes& value) {
                     if (line.holds(i)) lanes_of(rows + kPlane * i) = value * line.factor(i);
                   },
                   room.data());
    });
  }

  void start_backward(const float* spectrum, const std::vector<float>* radial, const Cube::Halfway& plan,
                      float* cube) const {
    const float mirrored = plan.along_x == 1 ? -1 : 1;
    const int margin = plan.margin;
    std::array<Lanes, N> room;
    for_each_line(plan.band, {1, radial, plan.along_x}, [&](const Line& line) {
      const float* from = spectrum + line.at;
      float* to = cube + line.at;
      fft_.backward(
          [&](int i) {
            if (!line.holds(i)) return Lanes{};
            return fetching(from + kPlane * i, line.next) * ((i > N / 2 ? mirrored : 1) * line.factor(i));
          },
          [&](int x, const Lanes& value) {
            if (x < margin || x >= N - margin) return;
            stream_lanes(value.re, &lanes_of(to + kPlane * x).re);
            stream_lanes(value.im, &lanes_of(to + kPlane * x).im);
          },
          room.data());
    });
  }

  void finish_plane(const float* from, const Cube::Halfway& plan, int along_y, int along_z, float* to) const {
    const int blocks = blocks_below(plan.band);
    // Each derivative brings a factor of i.
    const int order = plan.along_x + along_y + along_z;
    std::array<float, N> by_z;
    for (int j = 0; j < N; ++j) by_z[j] = (order == 2 ? -1 : 1) * slope(j < N / 2 ? j : j - N, along_z);
    Columns columns;
    for (int block = 0; block < blocks; ++block) {
      Floats by_y;
      for (int lane = 0; lane < kLanes; ++lane) by_y[lane] = slope(block * kLanes + lane, along_y);
      const int count = count_below(plan.band - block * block * kLanes * kLanes);
      fft_.backward(
          [&](int j) {
            if (j >= count && j <= N - count) return Lanes{};
            const Lanes& value = fetching(from + kRow * j + kBlock * block, kPlane);
            if (order == 0) return value;
            return (order == 1 ? Lanes{-value.im, value.re} : value) * (by_z[j] * by_y);
          },
          [&](int z, const Lanes& value) { columns[block][fft_.place_of(z)] = value; },
          columns[block].data());
    }
    const int skipped = plan.margin / kLanes * kLanes;
    for (int z = skipped; z < N - skipped; z += 2 * kLanes)
      backward_y(columns, blocks, z, plan.margin, to + z);
  }

 private:
  static constexpr int kBlocks = N / 2 / kLanes;  // of a row
  /// In floats.
  static constexpr std::int64_t kBlock = std::int64_t{2} * kLanes, kRow = 2 * Cube::row_stride(N),
                                kPlane = 2 * Cube::plane_stride(N);

  /// A plane between its two passes, by block of ny and then by z, or on the way back by its place_of().
  using Columns = std::array<std::array<Lanes, N + 1>, kBlocks>;

  /// A block of modes, for all of nx.
  struct Line {
    bool holds(int i) const { return i < count || i > N - count; }
    const Floats& factor(int i) const { return factors[std::int64_t{kBlocks} * (i < N / 2 ? i : N - i)]; }

    std::int64_t at, next;  // where it starts, and from there to the same block of the next row
    int count;              // of the |nx| that reach the sphere
    const Floats* factors;
  };

  /// What this many derivatives make of a wave, but for the factors of i.
  static float slope(int n, int order) {
    const float k = static_cast<float>(2 * kPi / N) * static_cast<float>(n);
    return order == 0 ? 1 : order == 1 ? k : k * k;
  }

  /// For a row, by ny.
  static void find_factors(int band, const LineFactor& factor, int nx, int nz, float* row) {
    const int across = nx * nx + nz * nz;
    const int count = count_below(band - across);
    const float scale = factor.scale * slope(nx, factor.along_x);
    for (int ny = 0; ny < N / 2; ++ny) row[ny] = ny < count ? scale : 0;
    if (factor.radial != nullptr) {
      const float* radial = factor.radial->data() + across;
      for (std::int64_t ny = 0; ny < count; ++ny) row[ny] *= radial[ny * ny];
    }
    if (factor.each_axis != nullptr) {
      const float* each = factor.each_axis->data();
      for (int ny = 0; ny < N / 2; ++ny) row[ny] *= each[nx] * each[nz] * each[ny];
    }
  }

  /// Opposite nz come together, since they share their factors.
  template <class Visit>
  static void for_each_line(int band, const LineFactor& factor, const Visit& visit) {
    alignas(64) std::array<std::array<float, N / 2>, N / 2> factors;
    for (int nz = 0; nz * nz < band; ++nz) {
      for (int nx = 0; nx * nx + nz * nz < band; ++nx) find_factors(band, factor, nx, nz, factors[nx].data());
      for (int side = 0; side < (nz > 0 ? 2 : 1); ++side) {
        const int j = side == 0 ? nz : N - nz;
        const int next = side == 0 && nz > 0 ? N - nz : nz + 1;
        for (int block = 0; block < blocks_below(band - nz * nz); ++block) {
          visit(Line{kRow * j + kBlock * block, kRow * (next - j),
                     count_below(band - nz * nz - block * block * kLanes * kLanes),
                     reinterpret_cast<const Floats*>(factors.data()) + block});
        }
      }
    }
  }

  /// For two vectors of z from `z` on, which lie at `rows`.
  void forward_y(const float* rows, int blocks, int z, Columns& columns) const {
    std::array<Lanes, N> line;
    fft_.forward([&](int y) { return fetching(rows + kRow * y, kPlane); },
                 [&](int k, const Lanes& value) { line[fft_.place_of(k)] = value; }, line.data());
#pragma GCC unroll 1
    for (int block = 0; block < blocks; ++block) {
      const Lanes* modes = &line[fft_.place_of(block * kLanes)];
      const Lanes* mirrors = &line[fft_.place_of(N - kLanes - block * kLanes)];
      const Lanes& first_mirror = line[fft_.place_of((N - block * kLanes) % N)];
      Lanes* to = &columns[block][z];
      const auto part = [&](Floats Lanes::*member, int first, const auto& value) {
        transpose_lanes(
            [&](int i) {
              return value(modes[fft_.place_of(i)],
                           i == 0 ? first_mirror : mirrors[fft_.place_of(kLanes - i)]);
            },
            [&](int i, const Floats& row) { to[first + i].*member = row; });
      };
      part(&Lanes::re, 0, [](const Lanes& a, const Lanes& b) { return a.re + b.re; });
      part(&Lanes::im, 0, [](const Lanes& a, const Lanes& b) { return a.im - b.im; });
      part(&Lanes::re, kLanes, [](const Lanes& a, const Lanes& b) { return a.im + b.im; });
      part(&Lanes::im, kLanes, [](const Lanes& a, const Lanes& b) { return b.re - a.re; });
    }
  }

  /// The reverse.
  void backward_y(const Columns& columns, int blocks, int z, int margin, float* rows) const {
    std::array<Lanes, N + 1> line;
    for (int block = 0; block < blocks; ++block) {
      const Lanes* from = &columns[block][fft_.place_of(z)];
      const auto part = [&](Floats Lanes::*member, std::int64_t step, const auto& value) {
        Lanes* to = &line[step > 0 ? block * kLanes : N - block * kLanes];
        transpose_lanes([&](int i) { return value(from[fft_.place_of(i)], from[fft_.place_of(kLanes + i)]); },
                        [&](int i, const Floats& row) { to[step * i].*member = row; });
      };
      part(&Lanes::re, 1, [](const Lanes& a, const Lanes& b) { return a.re - b.im; });
      part(&Lanes::re, -1, [](const Lanes& a, const Lanes& b) { return a.re + b.im; });
      part(&Lanes::im, 1, [](const Lanes& a, const Lanes& b) { return a.im + b.re; });
      part(&Lanes::im, -1, [](const Lanes& a, const Lanes& b) { return b.re - a.im; });
    }
    std::fill(&line[blocks * kLanes], &line[N - blocks * kLanes] + 1, Lanes{});
    // The modes of ny = 0 are real.
    line[0] = (line[0] + line[N]) * all_lanes(0.5F);
    fft_.backward([&](int k) { return line[k]; },
                  [&](int y, const Lanes& value) {
                    if (y < margin || y >= N - margin) return;
                    prefetch<1>(rows + kPlane + kRow * y);
                    lanes_of(rows + kRow * y) = value;
                  },
                  line.data());
  }

  /// No processor foresees these strides, so each read asks for the block that the next pass will need.
  static const Lanes& fetching(const float* block, std::int64_t ahead) {
    prefetch<0>(block + ahead);
    return lanes_of(block);
  }

  template <int ForWriting>
  static void prefetch(const float* block) {
    for (int line = 0; line < kBlock; line += 16) __builtin_prefetch(block + line, ForWriting, 2);
  }

  LaneFft<N> fft_;
};

template <class Pass>
void run_pass(int cells, const Pass& pass) {
  cells == 64 ? pass(Passes<64>::get()) : pass(Passes<128>::get());
}

PP_KERNEL void forward_plane(int cells, float* plane, int band) {
  run_pass(cells, [&](const auto& passes) { passes.forward_plane(plane, band); });
}

PP_KERNEL void finish_forward(int cells, float* cube, const std::vector<float>* radial,
                              const std::vector<float>* each_axis, int band) {
  run_pass(cells, [&](const auto& passes) { passes.finish_forward(cube, radial, each_axis, band); });
}

PP_KERNEL void start_backward(int cells, const float* spectrum, const std::vector<float>* radial,
                              const Cube::Halfway& plan, float* cube) {
  run_pass(cells, [&](const auto& passes) { passes.start_backward(spectrum, radial, plan, cube); });
}

PP_KERNEL void finish_plane(int cells, const float* from, const Cube::Halfway& plan, int along_y, int along_z,
                            float* to) {
  run_pass(cells, [&](const auto& passes) { passes.finish_plane(from, plan, along_y, along_z, to); });
}

/// For a row of `count` modes. The first `held` are added to, and the others set.
PP_KERNEL void add_modes(const float* from, int count, int held, float weight, float* to) {
  for (int i = 0; i < 2 * kLanes * blocks_of(count); i += kLanes)
    store_lanes(
        (i < 2 * kLanes * blocks_of(held) ? load_lanes(to + i) : Floats{}) + weight * load_lanes(from + i),
        to + i);
}

PP_KERNEL void transpose_plane(int cells, float* plane) {
  const std::int64_t row = 2 * Cube::row_stride(cells);
  for (int y = 0; y < cells; y += kLanes) {
    for (int z = 0; z <= y; z += kLanes) {
      float *own = plane + row * y + z, *other = plane + row * z + y;
      LaneRows<kLanes> held;
      transpose_lanes([&](int i) { return load_lanes(other + row * i); },
                      [&](int i, const Floats& values) { held.rows[i] = values; });
      transpose_lanes([&](int i) { return load_lanes(own + row * i); },
                      [&](int i, const Floats& values) { store_lanes(values, other + row * i); });
      for (int i = 0; i < kLanes; ++i) store_lanes(held.rows[i], own + row * i);
    }
  }
}
