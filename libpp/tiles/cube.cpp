#include "libpp/tiles/cube.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "libpp/core/simd.hpp"
#include "libpp/tiles/lane_fft.hpp"

namespace pp {
namespace {

int modes_inside(int cells, int nx, int ny) {
  const int room = cells * cells / 4 - nx * nx - ny * ny;
  return room > 0 ? static_cast<int>(std::sqrt(static_cast<float>(room - 1))) + 1 : 0;
}

/// The passes of a transform. Between two passes a row holds Lanes, and only those that the sphere reaches.
template <int N>
class Passes {
 public:
  static void forward(Cube& cube, const std::vector<float>* radial) {
    static const Passes passes;
    for (int x = 0; x < N; ++x) {
      for (int y = 0; y < N; y += 2 * kLanes) passes.forward_z(row(cube, x, y));
      passes.forward_y(row(cube, x, 0));
    }
    for (int j = 0; j < N; ++j) passes.forward_x(row(cube, 0, j), j, radial);
  }

  static void backward(const Cube& spectrum, const ModeFactor& factor, int skipped, Cube& cube) {
    static const Passes passes;
    for (int j = 0; j < N; ++j)
      passes.backward_x(reinterpret_cast<const Lanes*>(spectrum.row(0, j)), j, factor, row(cube, 0, j));
    for (int x = skipped; x < N - skipped; ++x) {
      passes.backward_y(row(cube, x, 0));
      for (int y = 0; y < N; y += 2 * kLanes) passes.backward_z(row(cube, x, y));
    }
  }

 private:
  static constexpr int kBlocks = N / 2 / kLanes;  // of a row
  static constexpr std::int64_t kRow = Cube::row_stride(N) / kLanes;
  static constexpr std::int64_t kPlane = Cube::plane_stride(N) / kLanes;

  /// A mode's factor for one ny, by |nx| and nz, but for its sign and its power of i. Nothing outside the
  /// sphere.
  struct Factors {
    Factors(int ny, const ModeFactor& factor, float scale) {
      const auto [along_x, along_y, along_z] = factor.derivatives;
      constexpr auto kUnit = static_cast<float>(2 * kPi / N);
      const auto power = [](float k, int order) { return order == 0 ? 1 : order == 1 ? k : k * k; };
      std::array<float, N / 2> by_z;
      for (int nz = 0; nz < N / 2; ++nz)
        by_z[nz] = scale * power(kUnit * ny, along_y) * power(kUnit * nz, along_z);
      for (int nx = 0; nx <= N / 2; ++nx) {
        float* row = values[nx].data();
        const int count = modes_inside(N, nx, ny);
        const float by_x = power(kUnit * nx, along_x);
        for (int nz = 0; nz < N / 2; ++nz) row[nz] = nz < count ? by_x * by_z[nz] : 0;
        if (factor.radial == nullptr || count == 0) continue;
        const float* radial = &(*factor.radial)[nx * nx + ny * ny];
        for (std::int64_t nz = 0; nz < count; ++nz) row[nz] *= radial[nz * nz];
      }
    }

    /// What lies outside the sphere may be anything, so it is masked and not multiplied.
    Lanes times(const Lanes& modes, int i, int block) const {
      const Floats& factors = reinterpret_cast<const Floats*>(values[std::min(i, N - i)].data())[block];
      return {factors != 0 ? factors * modes.re : Floats{}, factors != 0 ? factors * modes.im : Floats{}};
    }

    alignas(64) std::array<std::array<float, N / 2>, N / 2 + 1> values;
  };

  Passes() {
    for (int j = 0; j < N; ++j) live_[j] = (modes_inside(N, 0, std::min(j, N - j)) + kLanes - 1) / kLanes;
  }

  static Lanes* row(Cube& cube, int x, int y) { return reinterpret_cast<Lanes*>(cube.row(x, y)); }

  /// Sixteen real rows go as eight complex ones.
  void forward_z(Lanes* rows) const {
    std::array<Lanes, N> line;
    auto* values = reinterpret_cast<Floats*>(rows);
    for (int z = 0; z < N; z += kLanes, ++values) {
      transpose_lanes([&](int y) -> Floats& { return values[2 * kRow * y]; },
                      [&](int i) -> Floats& { return line[z + i].re; });
      transpose_lanes([&](int y) -> Floats& { return values[2 * kRow * (kLanes + y)]; },
                      [&](int i) -> Floats& { return line[z + i].im; });
    }
    fft_.forward([&](int z) { return line[z]; }, [&](int k, const Lanes& value) { line[k] = value; });
    for (int block = 0; block < kBlocks; ++block) {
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

  void backward_z(Lanes* rows) const {
    std::array<Lanes, N> line;
    for (int block = 0; block < kBlocks; ++block) {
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
    line[N / 2] = Lanes{};
    fft_.backward([&](int k) { return line[k]; }, [&](int z, const Lanes& value) { line[z] = value; });
    auto* values = reinterpret_cast<Floats*>(rows);
    for (int z = 0; z < N; z += kLanes, ++values) {
      transpose_lanes([&](int i) -> Floats& { return line[z + i].re; },
                      [&](int y) -> Floats& { return values[2 * kRow * y]; });
      transpose_lanes([&](int i) -> Floats& { return line[z + i].im; },
                      [&](int y) -> Floats& { return values[2 * kRow * (kLanes + y)]; });
    }
  }

  void forward_y(Lanes* plane) const {
    for (int block = 0; block < kBlocks; ++block, ++plane) {
      fft_.forward([&](int y) { return fetching(plane + kRow * y, kPlane); },
                   [&](int j, const Lanes& value) { plane[kRow * j] = value; });
    }
  }

  void backward_y(Lanes* plane) const {
    for (int block = 0; block < kBlocks; ++block, ++plane) {
      fft_.backward(
          [&](int j) {
            const Lanes& value = fetching(plane + kRow * j, kPlane);
            return block < live_[j] ? value : Lanes{};
          },
          [&](int y, const Lanes& value) { plane[kRow * y] = value; });
    }
  }

  void forward_x(Lanes* rows, int j, const std::vector<float>* radial) const {
    // Parting the paired rows doubled them.
    const Factors factors(std::min(j, N - j), {radial}, 0.5F / (N * N * N));
    for (int block = 0; block < live_[j]; ++block, ++rows) {
      fft_.forward([&](int x) { return fetching(rows + kPlane * x, kRow); },
                   [&](int i, const Lanes& value) {
                     rows[kPlane * i] = factors.times(value, i, block).interleaved();
                   });
    }
  }

  void backward_x(const Lanes* from, int j, const ModeFactor& factor, Lanes* to) const {
    const auto [along_x, along_y, along_z] = factor.derivatives;
    const int order = along_x + along_y + along_z;
    const Factors factors(j < N / 2 ? j : j - N, factor, order == 2 ? -1 : 1);
    const float mirrored = along_x == 1 ? -1 : 1;
    for (int block = 0; block < live_[j]; ++block, ++from, ++to) {
      fft_.backward(
          [&](int i) {
            const Lanes modes = factors.times(fetching(from + kPlane * i, kRow).split(), i, block);
            return i > N / 2 ? Lanes{mirrored * modes.re, mirrored * modes.im} : modes;
          },
          [&, turned = order == 1](int x, const Lanes& value) {
            __builtin_prefetch(to + kPlane * x + kRow, 1, 2);
            to[kPlane * x] = turned ? Lanes{-value.im, value.re} : value;
          });
    }
  }

  /// No processor foresees these strides, so each read asks for the line that the next pass will need.
  static const Lanes& fetching(const Lanes* line, std::int64_t ahead) {
    __builtin_prefetch(line + ahead, 0, 2);
    return *line;
  }

  LaneFft<N> fft_;
  std::array<int, N> live_;  // by ny: the blocks that the sphere reaches
};

PP_VECTORISED void forward_cube(Cube& cube, const std::vector<float>* radial) {
  cube.cells() == 64 ? Passes<64>::forward(cube, radial) : Passes<128>::forward(cube, radial);
}

PP_VECTORISED void backward_cube(const Cube& spectrum, const ModeFactor& factor, int skipped, Cube& cube) {
  cube.cells() == 64 ? Passes<64>::backward(spectrum, factor, skipped, cube)
                     : Passes<128>::backward(spectrum, factor, skipped, cube);
}

PP_VECTORISED void add_weighted(const float* __restrict from, int count, float weight, float* __restrict to) {
  for (int i = 0; i < count; ++i) to[i] += weight * from[i];
}

}  // namespace

Cube::Cube(int cells)
    : cells_(cells),
      row_stride_(row_stride(cells)),
      plane_stride_(plane_stride(cells)),
      pages_(static_cast<std::size_t>(bytes(cells))) {
  if (cells != 64 && cells != 128) throw std::invalid_argument("a Cube has 64 or 128 cells a side");
}

int Cube::modes_in_row(int nx, int ny) const { return modes_inside(cells_, nx, ny); }

void Cube::clear() { std::fill_n(stored(0, 0), cells_ * plane_stride_, Mode{}); }

void Cube::forward(const std::vector<float>* radial) { forward_cube(*this, radial); }

void Cube::backward(const Cube& spectrum, const ModeFactor& factor, int skipped) {
  backward_cube(spectrum, factor, skipped, *this);
}

void Cube::add_modes(const Cube& other, float weight) {
  other.for_each_mode_row([&](int nx, int ny, int count) {
    add_weighted(reinterpret_cast<const float*>(other.modes(nx, ny)), 2 * count, weight,
                 reinterpret_cast<float*>(modes(nx, ny)));
  });
}

}  // namespace pp
