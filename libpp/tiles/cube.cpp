#include "libpp/tiles/cube.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "libpp/core/simd.hpp"
#include "libpp/tiles/lane_fft.hpp"

namespace pp {
namespace {

/// How many of the wavenumbers from 0 up have a square below `room`.
int count_below(int room) {
  return room > 0 ? static_cast<int>(std::sqrt(static_cast<float>(room - 1))) + 1 : 0;
}

int blocks_below(int room) { return (count_below(room) + kLanes - 1) / kLanes; }

/// The passes of a transform. Between two passes a row holds Lanes, and only those that the sphere reaches.
template <int N>
class Passes {
 public:
  static const Passes& get() {
    static const Passes passes;
    return passes;
  }

  void forward_plane(Lanes* plane, int band) const {
    const int blocks = blocks_below(band);
    for (int y = 0; y < N; y += 2 * kLanes) forward_z(plane + kRow * y, blocks);
    for (int block = 0; block < blocks; ++block, ++plane) {
      fft_.forward([&](int y) { return plane[kRow * y]; },
                   [&](int j, const Lanes& value) { plane[kRow * j] = value; });
    }
  }

  void finish_forward(Lanes* cube, const std::vector<float>* radial, int band) const {
    // Parting the paired rows doubled them.
    for_each_line(band, radial, 0, 0.5F / (N * N * N), [&](const Line& line) {
      Lanes* rows = cube + line.at;
      fft_.forward([&](int x) { return fetching(rows + kPlane * x, line.next); },
                   [&](int i, const Lanes& value) {
                     if (line.holds(i)) rows[kPlane * i] = line.times(value, i).interleaved();
                   });
    });
  }

  void start_backward(const Lanes* spectrum, const std::vector<float>* radial, const Cube::Halfway& plan,
                      Lanes* cube) const {
    const float mirrored = plan.along_x == 1 ? -1 : 1;
    const int margin = plan.margin;
    for_each_line(plan.band, radial, plan.along_x, 1, [&](const Line& line) {
      const Lanes* from = spectrum + line.at;
      Lanes* to = cube + line.at;
      fft_.backward(
          [&](int i) {
            if (!line.holds(i)) return Lanes{};
            const Lanes modes = line.times(fetching(from + kPlane * i, line.next).split(), i);
            return i > N / 2 ? Lanes{mirrored * modes.re, mirrored * modes.im} : modes;
          },
          [&](int x, const Lanes& value) {
            if (x < margin || x >= N - margin) return;
            __builtin_prefetch(to + kPlane * x + line.next, 1, 2);
            to[kPlane * x] = value;
          });
    });
  }

  void finish_plane(const Lanes* from, const Cube::Halfway& plan, int along_y, int along_z, Lanes* to) const {
    const int blocks = blocks_below(plan.band);
    // Each derivative brings a factor of i.
    const int order = plan.along_x + along_y + along_z;
    std::array<float, N> by_y;
    for (int j = 0; j < N; ++j) by_y[j] = (order == 2 ? -1 : 1) * slope(j < N / 2 ? j : j - N, along_y);
    for (int block = 0; block < blocks; ++block) {
      Floats by_z;
      for (int lane = 0; lane < kLanes; ++lane) by_z[lane] = slope(block * kLanes + lane, along_z);
      const int count = count_below(plan.band - block * block * kLanes * kLanes);
      fft_.backward(
          [&](int j) {
            if (j >= count && j <= N - count) return Lanes{};
            const Lanes& value = from[kRow * j + block];
            const Floats factor = by_y[j] * by_z;
            return order == 1 ? Lanes{-factor * value.im, factor * value.re}
                              : Lanes{factor * value.re, factor * value.im};
          },
          [&](int y, const Lanes& value) { to[kRow * y + block] = value; });
    }
    const int rows = (N - 2 * plan.margin + 2 * kLanes - 1) / (2 * kLanes) * (2 * kLanes);
    for (int y = (N - rows) / 2; y < (N + rows) / 2; y += 2 * kLanes)
      backward_z(to + kRow * y, blocks, from + kPlane + kRow * y);
  }

 private:
  static constexpr int kBlocks = N / 2 / kLanes;  // of a row
  static constexpr std::int64_t kRow = Cube::row_stride(N) / kLanes;
  static constexpr std::int64_t kPlane = Cube::plane_stride(N) / kLanes;

  /// A block of modes, for all of nx.
  struct Line {
    bool holds(int i) const { return i < count || i > N - count; }
    /// What lies outside the sphere may be anything, so it is masked and not multiplied.
    Lanes times(const Lanes& modes, int i) const {
      const Floats& factor = factors[std::int64_t{kBlocks} * std::min(i, N - i)];
      return {factor != 0 ? factor * modes.re : Floats{}, factor != 0 ? factor * modes.im : Floats{}};
    }

    std::int64_t at, next;  // where it starts, and from there to the same block of the next row
    int count;              // of the |nx| that reach the sphere
    const Floats* factors;
  };

  /// What this many derivatives make of a wave, but for the factors of i.
  static float slope(int n, int order) {
    const float k = static_cast<float>(2 * kPi / N) * static_cast<float>(n);
    return order == 0 ? 1 : order == 1 ? k : k * k;
  }

  /// Opposite ny come together, since they share their factors.
  template <class Visit>
  static void for_each_line(int band, const std::vector<float>* radial, int along_x, float scale,
                            const Visit& visit) {
    alignas(64) std::array<std::array<float, N / 2>, N / 2> factors;
    for (int ny = 0; ny * ny < band; ++ny) {
      for (int nx = 0; nx * nx + ny * ny < band; ++nx) {
        const int across = nx * nx + ny * ny;
        const int count = count_below(band - across);
        const float by_x = scale * slope(nx, along_x);
        float* row = factors[nx].data();
        for (int nz = 0; nz < N / 2; ++nz) row[nz] = nz < count ? by_x : 0;
        for (int nz = 0; nz < count && radial != nullptr; ++nz) row[nz] *= (*radial)[across + nz * nz];
      }
      for (int side = 0; side < (ny > 0 ? 2 : 1); ++side) {
        const int j = side == 0 ? ny : N - ny;
        const int next = side == 0 && ny > 0 ? N - ny : ny + 1;
        for (int block = 0; block < blocks_below(band - ny * ny); ++block) {
          visit(Line{kRow * j + block, kRow * (next - j),
                     count_below(band - ny * ny - block * block * kLanes * kLanes),
                     reinterpret_cast<const Floats*>(factors.data()) + block});
        }
      }
    }
  }

  /// Sixteen real rows go as eight complex ones.
  void forward_z(Lanes* rows, int blocks) const {
    std::array<Lanes, N> line;
    auto* values = reinterpret_cast<Floats*>(rows);
    for (int z = 0; z < N; z += kLanes, ++values) {
      transpose_lanes([&](int y) -> Floats& { return values[2 * kRow * y]; },
                      [&](int i) -> Floats& { return line[z + i].re; });
      transpose_lanes([&](int y) -> Floats& { return values[2 * kRow * (kLanes + y)]; },
                      [&](int i) -> Floats& { return line[z + i].im; });
    }
    fft_.forward([&](int z) { return line[z]; },
                 [&](int k, const Lanes& value) {
                   __builtin_prefetch(rows + kPlane + k / kBlocks * kRow + k % kBlocks, 0, 2);
                   line[k] = value;
                 });
    for (int block = 0; block < blocks; ++block) {
      std::array<std::array<Lanes, kLanes>, 2> twice;
      for (int i = 0; i < kLanes; ++i) {
        const Lanes& mode = line[block * kLanes + i];
        const Lanes& mirror = line[(N - block * kLanes - i) % N];
        twice[0][i] = {mode.re + mirror.re, mode.im - mirror.im};
        twice[1][i] = {mode.im + mirror.im, mirror.re - mode.re};
      }
      for (int half = 0; half < 2; ++half) {
        Lanes* out = rows + kRow * kLanes * half + block;
        transpose_lanes([&](int i) -> Floats& { return twice[half][i].re; },
                        [&](int y) -> Floats& { return out[kRow * y].re; });
        transpose_lanes([&](int i) -> Floats& { return twice[half][i].im; },
                        [&](int y) -> Floats& { return out[kRow * y].im; });
      }
    }
  }

  void backward_z(Lanes* rows, int blocks, const Lanes* next) const {
    std::array<Lanes, N> line;
    for (int k = blocks * kLanes; k <= N - std::max(blocks * kLanes, 1); ++k) line[k] = Lanes{};
    for (int block = 0; block < blocks; ++block) {
      std::array<std::array<Lanes, kLanes>, 2> modes;
      for (int half = 0; half < 2; ++half) {
        Lanes* in = rows + kRow * kLanes * half + block;
        transpose_lanes([&](int y) -> Floats& { return in[kRow * y].re; },
                        [&](int i) -> Floats& { return modes[half][i].re; });
        transpose_lanes([&](int y) -> Floats& { return in[kRow * y].im; },
                        [&](int i) -> Floats& { return modes[half][i].im; });
      }
      for (int i = 0; i < kLanes; ++i) {
        const Lanes& a = modes[0][i];
        const Lanes& b = modes[1][i];
        line[block * kLanes + i] = {a.re - b.im, a.im + b.re};
        line[(N - block * kLanes - i) % N] = {a.re + b.im, b.re - a.im};
      }
      if (block == 0) line[0] = {modes[0][0].re, modes[1][0].re};
    }
    fft_.backward([&](int k) { return line[k]; },
                  [&](int z, const Lanes& value) {
                    __builtin_prefetch(next + z / kBlocks * kRow + z % kBlocks, 0, 2);
                    line[z] = value;
                  });
    auto* values = reinterpret_cast<Floats*>(rows);
    for (int z = 0; z < N; z += kLanes, ++values) {
      transpose_lanes([&](int i) -> Floats& { return line[z + i].re; },
                      [&](int y) -> Floats& { return values[2 * kRow * y]; });
      transpose_lanes([&](int i) -> Floats& { return line[z + i].im; },
                      [&](int y) -> Floats& { return values[2 * kRow * (kLanes + y)]; });
    }
  }

  /// No processor foresees these strides, so each read asks for the line that the next pass will need.
  static const Lanes& fetching(const Lanes* line, std::int64_t ahead) {
    __builtin_prefetch(line + ahead, 0, 2);
    return *line;
  }

  LaneFft<N> fft_;
};

template <class Pass>
PP_VECTORISED void run_pass(int cells, const Pass& pass) {
  cells == 64 ? pass(Passes<64>::get()) : pass(Passes<128>::get());
}

Lanes* lanes(float* row) { return reinterpret_cast<Lanes*>(row); }
const Lanes* lanes(const float* row) { return reinterpret_cast<const Lanes*>(row); }

/// The first `held` of the `count` numbers are added to, and the others set.
PP_VECTORISED void add_weighted(const float* __restrict from, int count, int held, float weight,
                                float* __restrict to) {
  for (int i = 0; i < count; ++i) to[i] = (i < held ? to[i] : 0) + weight * from[i];
}

}  // namespace

Cube::Cube(int cells)
    : cells_(cells),
      row_stride_(row_stride(cells)),
      plane_stride_(plane_stride(cells)),
      pages_(static_cast<std::size_t>(bytes(cells))) {
  if (cells != 64 && cells != 128) throw std::invalid_argument("a Cube has 64 or 128 cells a side");
}

int Cube::modes_in_row(int nx, int ny) const { return count_below(band_ - nx * nx - ny * ny); }

int Cube::band_of(const std::vector<float>* radial) const {
  return radial != nullptr ? static_cast<int>(radial->size()) : cells_ * cells_ / 4;
}

void Cube::clear() {
  std::fill_n(stored(0, 0), cells_ * plane_stride_, Mode{});
  band_ = band_of(nullptr);
}

void Cube::forward_plane(int x, const std::vector<float>* radial) {
  run_pass(cells_, [&](const auto& passes) { passes.forward_plane(lanes(row(x, 0)), band_of(radial)); });
}

void Cube::finish_forward(const std::vector<float>* radial) {
  band_ = band_of(radial);
  run_pass(cells_, [&](const auto& passes) { passes.finish_forward(lanes(row(0, 0)), radial, band_); });
}

void Cube::forward(const std::vector<float>* radial) {
  for (int x = 0; x < cells_; ++x) forward_plane(x, radial);
  finish_forward(radial);
}

void Cube::start_backward(const Cube& spectrum, const std::vector<float>* radial, int along_x, int margin) {
  halfway_ = {std::min(spectrum.band_, band_of(radial)), along_x, margin};
  run_pass(cells_, [&](const auto& passes) {
    passes.start_backward(lanes(spectrum.row(0, 0)), radial, halfway_, lanes(row(0, 0)));
  });
  band_ = band_of(nullptr);
}

void Cube::finish_plane(int x, int along_y, int along_z, float* to) const {
  run_pass(cells_, [&](const auto& passes) {
    passes.finish_plane(lanes(row(x, 0)), halfway_, along_y, along_z, lanes(to));
  });
}

void Cube::backward(const Cube& spectrum, const ModeFactor& factor, int margin) {
  const auto [along_x, along_y, along_z] = factor.derivatives;
  start_backward(spectrum, factor.radial, along_x, margin);
  for (int x = margin; x < cells_ - margin; ++x) finish_plane(x, along_y, along_z, row(x, 0));
}

void Cube::add_modes(const Cube& other, float weight) {
  other.for_each_mode_row([&](int nx, int ny, int count) {
    add_weighted(reinterpret_cast<const float*>(other.modes(nx, ny)), 2 * count, 2 * modes_in_row(nx, ny),
                 weight, reinterpret_cast<float*>(modes(nx, ny)));
  });
  band_ = std::max(band_, other.band_);
}

}  // namespace pp
