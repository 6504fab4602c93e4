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

int blocks_of(int count) { return (count + kLanes - 1) / kLanes; }
int blocks_below(int room) { return blocks_of(count_below(room)); }

/// What a pass along x multiplies the modes by.
struct LineFactor {
  float scale;
  const std::vector<float>* radial;
  int along_x;  // derivatives
  const std::vector<float>* each_axis = nullptr;
};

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

  void forward_plane(Lanes* plane, int band) const {
    const int blocks = blocks_below(band);
    Columns columns;
    for (int z = 0; z < N; z += 2 * kLanes) forward_y(plane + z / (2 * kLanes), blocks, z, columns);
    for (int block = 0; block < blocks; ++block) {
      const int count = count_below(band - block * block * kLanes * kLanes);
      fft_.forward([&](int z) { return columns[block][z]; },
                   [&](int j, const Lanes& value) {
                     if (j < count || j > N - count) plane[kRow * j + block] = value;
                   });
    }
  }

  void finish_forward(Lanes* cube, const std::vector<float>* radial, const std::vector<float>* each_axis,
                      int band) const {
    // Parting the paired blocks doubled them.
    for_each_line(band, {0.5F / (N * N * N), radial, 0, each_axis}, [&](const Line& line) {
      Lanes* rows = cube + line.at;
      fft_.forward([&](int x) { return fetching(rows + kPlane * x, line.next); },
                   [&](int i, const Lanes& value) {
                     if (line.holds(i)) rows[kPlane * i] = value * line.factor(i);
                   });
    });
  }

  void start_backward(const Lanes* spectrum, const std::vector<float>* radial, const Cube::Halfway& plan,
                      Lanes* cube) const {
    const float mirrored = plan.along_x == 1 ? -1 : 1;
    const int margin = plan.margin;
    for_each_line(plan.band, {1, radial, plan.along_x}, [&](const Line& line) {
      const Lanes* from = spectrum + line.at;
      Lanes* to = cube + line.at;
      fft_.backward(
          [&](int i) {
            if (!line.holds(i)) return Lanes{};
            return fetching(from + kPlane * i, line.next) * ((i > N / 2 ? mirrored : 1) * line.factor(i));
          },
          [&](int x, const Lanes& value) {
            if (x < margin || x >= N - margin) return;
            stream_lanes(value.re, &to[kPlane * x].re);
            stream_lanes(value.im, &to[kPlane * x].im);
          });
    });
  }

  void finish_plane(const Lanes* from, const Cube::Halfway& plan, int along_y, int along_z, Lanes* to) const {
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
            const Lanes& value = fetching(from + kRow * j + block, kPlane);
            if (order == 0) return value;
            return (order == 1 ? Lanes{-value.im, value.re} : value) * (by_z[j] * by_y);
          },
          [&](int z, const Lanes& value) { columns[block][z] = value; });
    }
    const int skipped = plan.margin / kLanes * kLanes;
    for (int z = skipped; z < N - skipped; z += 2 * kLanes)
      backward_y(columns, blocks, z, plan.margin, reinterpret_cast<Floats*>(to) + z / kLanes);
  }

 private:
  static constexpr int kBlocks = N / 2 / kLanes;  // of a row
  static constexpr std::int64_t kRow = Cube::row_stride(N) / kLanes;
  static constexpr std::int64_t kPlane = Cube::plane_stride(N) / kLanes;

  /// A plane between its two passes, by block of ny and then by z.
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
          visit(Line{kRow * j + block, kRow * (next - j),
                     count_below(band - nz * nz - block * block * kLanes * kLanes),
                     reinterpret_cast<const Floats*>(factors.data()) + block});
        }
      }
    }
  }

  /// For sixteen values of z from `z` on, which lie at `rows`.
  void forward_y(const Lanes* rows, int blocks, int z, Columns& columns) const {
    std::array<Lanes, N + 1> line;
    fft_.forward([&](int y) { return fetching(rows + kRow * y, kPlane); },
                 [&](int k, const Lanes& value) { line[k] = value; });
    line[N] = line[0];
    for (int block = 0; block < blocks; ++block) {
      const Lanes* modes = &line[block * kLanes];
      const Lanes* mirrors = &line[N - block * kLanes];
      Lanes* to = &columns[block][z];
      const auto part = [&](Floats Lanes::*member, int first, const auto& value) {
        LaneSquare square;
#pragma GCC unroll 8
        for (int i = 0; i < kLanes; ++i) value(modes[i], mirrors[-i], square.rows[i]);
        transpose_lanes([&](int i) -> Floats& { return square.rows[i]; },
                        [&](int i) -> Floats& { return to[first + i].*member; });
      };
      part(&Lanes::re, 0, [](const Lanes& a, const Lanes& b, Floats& sum) { sum = a.re + b.re; });
      part(&Lanes::im, 0, [](const Lanes& a, const Lanes& b, Floats& sum) { sum = a.im - b.im; });
      part(&Lanes::re, kLanes, [](const Lanes& a, const Lanes& b, Floats& sum) { sum = a.im + b.im; });
      part(&Lanes::im, kLanes, [](const Lanes& a, const Lanes& b, Floats& sum) { sum = b.re - a.re; });
    }
  }

  /// The reverse.
  void backward_y(const Columns& columns, int blocks, int z, int margin, Floats* rows) const {
    std::array<std::array<Lanes, N / 2 + 1>, 2> halves;
    for (int half = 0; half < 2; ++half) {
      for (int block = 0; block < blocks; ++block) {
        const Lanes* from = &columns[block][z + half * kLanes];
        Lanes* to = &halves[half][block * kLanes];
        transpose_lanes([&](int i) -> const Floats& { return from[i].re; },
                        [&](int i) -> Floats& { return to[i].re; });
        transpose_lanes([&](int i) -> const Floats& { return from[i].im; },
                        [&](int i) -> Floats& { return to[i].im; });
      }
      std::fill(halves[half].begin() + blocks * kLanes, halves[half].end(), Lanes{});
      halves[half][0].im = Floats{};
    }
    fft_.backward(
        [&](int k) {
          const Lanes& a = halves[0][k < N / 2 ? k : N - k];
          const Lanes& b = halves[1][k < N / 2 ? k : N - k];
          return k < N / 2 ? Lanes{a.re - b.im, a.im + b.re} : Lanes{a.re + b.im, b.re - a.im};
        },
        [&](int y, const Lanes& value) {
          if (y < margin || y >= N - margin) return;
          __builtin_prefetch(rows + 2 * (kPlane + kRow * y), 1, 2);
          rows[2 * kRow * y] = value.re;
          rows[2 * kRow * y + 1] = value.im;
        });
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

/// The first `held` of the blocks are added to, and the others set.
PP_VECTORISED void add_weighted(const Lanes* from, int blocks, int held, float weight, Lanes* to) {
  for (int i = 0; i < blocks; ++i) to[i] = (i < held ? to[i] : Lanes{}) + from[i] * all_lanes(weight);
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

Mode Cube::mode(const Index3& n) const {
  if (n[1] < 0) return std::conj(mode({-n[0], -n[1], -n[2]}));
  if (n[0] * n[0] + n[1] * n[1] + n[2] * n[2] >= band_) return {};
  const Lanes& block = lanes(mode_row(n[0], n[2]))[n[1] / kLanes];
  return {block.re[n[1] % kLanes], block.im[n[1] % kLanes]};
}

void Cube::set_mode(const Index3& n, Mode value) {
  for (const int sign : {1, -1}) {
    const int ny = sign * n[1];
    if (ny < 0) continue;
    Lanes& block = lanes(mode_row(sign * n[0], sign * n[2]))[ny / kLanes];
    block.re[ny % kLanes] = value.real();
    block.im[ny % kLanes] = static_cast<float>(sign) * value.imag();
  }
}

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

void Cube::finish_forward(const std::vector<float>* radial, const std::vector<float>* each_axis) {
  band_ = band_of(radial);
  run_pass(cells_,
           [&](const auto& passes) { passes.finish_forward(lanes(row(0, 0)), radial, each_axis, band_); });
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
  // A sphere has the same rows along ny, as they are stored, as along nz.
  other.for_each_mode_row([&](int nx, int nz, int count) {
    add_weighted(lanes(other.mode_row(nx, nz)), blocks_of(count), blocks_of(modes_in_row(nx, nz)), weight,
                 lanes(mode_row(nx, nz)));
  });
  band_ = std::max(band_, other.band_);
}

}  // namespace pp
