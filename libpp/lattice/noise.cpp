#include "libpp/lattice/noise.hpp"

#include <Random123/threefry.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <numbers>

#include "libpp/core/random.hpp"
#include "libpp/core/simd.hpp"
#include "libpp/lattice/slab.hpp"

namespace pp {
namespace {

constexpr int kBatch = 64;  // modes

// The C library's logarithm and sine do not vectorise. These series are good to single precision.

/// -ln u, for u uniform in (0, 1].
inline float exponential_deviate(std::uint32_t bits) {
  const float u = (static_cast<float>(static_cast<std::int32_t>(bits >> 1)) + 0.5F) * 0x1p-31F;
  constexpr std::int32_t kRootHalf = 0x3f3504f3;
  const std::int32_t exponent = (std::bit_cast<std::int32_t>(u) - kRootHalf) >> 23;
  const auto mantissa = std::bit_cast<float>(std::bit_cast<std::int32_t>(u) - exponent * (1 << 23));
  const float t = (mantissa - 1) / (mantissa + 1);
  const float s = t * t;
  const float atanh = t * (1 + s * (1.F / 3 + s * (1.F / 5 + s * (1.F / 7 + s * (1.F / 9)))));
  return -(2 * atanh + static_cast<float>(exponent) * std::numbers::ln2_v<float>);
}

/// The sine of an angle in units of 2^-32 turns.
inline float sine_of_turn(std::uint32_t angle) {
  const bool far_side = ((angle + 0x40000000U) & 0x80000000U) != 0;
  const auto folded = static_cast<std::int32_t>(far_side ? 0x80000000U - angle : angle);
  const float x = static_cast<float>(folded) * static_cast<float>(2 * kPi * 0x1p-32);
  const float s = x * x;
  const float tail = 1 - s * (1.F / 42) * (1 - s * (1.F / 72) * (1 - s * (1.F / 110)));
  return x * (1 - s * (1.F / 6) * (1 - s * (1.F / 20) * tail));
}

/// The modes first <= nz < first + 2 * pairs, without regard to symmetry. `first` is even.
inline void draw(const Noise& noise, std::int64_t nx, std::int64_t ny, int first, int pairs, float* out) {
  const r123::Philox4x32::key_type key{
      {static_cast<std::uint32_t>(noise.seed), static_cast<std::uint32_t>(noise.seed >> 32)}};
  std::array<std::uint32_t, kBatch> size_bits;
  std::array<std::uint32_t, kBatch> phase_bits;
  for (int pair = 0; pair < pairs; ++pair) {
    const auto bits = r123::Philox4x32()(
        {{static_cast<std::uint32_t>(first / 2 + pair), static_cast<std::uint32_t>(Purpose::kLattice),
          static_cast<std::uint32_t>(nx), static_cast<std::uint32_t>(ny)}},
        key);
    size_bits[2L * pair] = bits.v[0];
    phase_bits[2L * pair] = bits.v[1];
    size_bits[2L * pair + 1] = bits.v[2];
    phase_bits[2L * pair + 1] = bits.v[3];
  }
  // Sites lie half a cell from the corner at which the phases are drawn.
  const double half_cell = 0x1p30 / static_cast<double>(noise.cells);
  const auto sum = static_cast<int>(nx + ny + first);
  std::array<float, kBatch> sizes;
  for (int i = 0; i < 2 * pairs; ++i) sizes[i] = std::sqrt(exponential_deviate(size_bits[i]));
  if (noise.fixed_amplitude) sizes.fill(1);
  for (std::int32_t i = 0; i < 2 * pairs; ++i) {
    const float size = sizes[i];
    const std::uint32_t phase =
        phase_bits[i] + 2 * static_cast<std::uint32_t>(static_cast<std::int32_t>(half_cell * (sum + i)));
    out[2L * i] = size * sine_of_turn(phase + 0x40000000U);
    out[2L * i + 1] = size * sine_of_turn(phase);
  }
}

PP_VECTORISED void draw_row(const Noise& noise, std::int64_t nx, std::int64_t ny, Mode* modes) {
  const auto count = static_cast<int>(noise.cells / 2);
  std::array<float, 2L * kBatch> batch;
  for (int first = 0; first < count; first += kBatch) {
    draw(noise, nx, ny, first, kBatch / 2, batch.data());
    std::copy_n(batch.begin(), 2 * std::min(kBatch, count - first), reinterpret_cast<float*>(modes + first));
  }
}

Mode draw_one(const Noise& noise, std::int64_t nx, std::int64_t ny, int nz) {
  std::array<Mode, 2> pair;
  draw(noise, nx, ny, nz - nz % 2, 1, reinterpret_cast<float*>(pair.data()));
  return pair[nz % 2];
}

/// A mode of the planes nz = 0 and cells / 2, which hold their own mirror images.
Mode draw_symmetric(const Noise& noise, std::int64_t nx, std::int64_t ny, int nz) {
  const auto mirror = [&](std::int64_t n) { return n == noise.cells / 2 ? n : -n; };
  const std::pair self(ny, nx);
  const std::pair image(mirror(ny), mirror(nx));
  if (self > image) return draw_one(noise, nx, ny, nz);
  if (self < image) return std::conj(draw_one(noise, image.second, image.first, nz));
  const float real = draw_one(noise, nx, ny, nz).real();
  return noise.fixed_amplitude ? std::copysign(1.F, real) : std::numbers::sqrt2_v<float> * real;
}

/// Threefry has no multiplications, so it vectorises twice as well as Philox. 12 rounds pass BigCrush.
using SiteGenerator = r123::Threefry4x32_R<16>;

PP_VECTORISED void draw_sites(SiteGenerator::key_type key, SiteGenerator::ctr_type first,
                              const std::array<float*, kNoiseRows>& rows, std::int64_t start) {
  alignas(64) std::array<std::array<std::uint32_t, kBatch>, kNoiseRows> words;
  for (std::uint32_t z = 0; z < kBatch; ++z) {
    const auto bits = SiteGenerator()({{first.v[0] + z, first.v[1], first.v[2], first.v[3]}}, key);
    for (int row = 0; row < kNoiseRows; ++row) words[row][z] = bits.v[row];
  }
  for (int row = 0; row < kNoiseRows; row += 2) {
    float* cosines = rows[row] + start;
    float* sines = rows[row + 1] + start;
#pragma omp simd
    for (int z = 0; z < kBatch; ++z) {
      const float size = std::sqrt(2 * exponential_deviate(words[row][z]));
      cosines[z] = size * sine_of_turn(words[row + 1][z] + 0x40000000U);
      sines[z] = size * sine_of_turn(words[row + 1][z]);
    }
  }
}

}  // namespace

void fill_site_noise(std::uint64_t seed, int level, const std::array<std::int32_t, 3>& first,
                     const std::array<float*, kNoiseRows>& rows, int count) {
  const auto word = [](auto value) { return static_cast<std::uint32_t>(value); };
  for (std::int32_t done = 0; done < count; done += kBatch) {
    draw_sites({{word(seed), word(seed >> 32), word(Purpose::kEndlessField), 0}},
               {{word(first[2] + done), word(first[1] / kNoiseRows), word(first[0]), word(level)}}, rows,
               done);
  }
}

void Noise::fill_row(std::int64_t nx, std::int64_t ny, Mode* modes) const {
  draw_row(*this, nx, ny, modes);
  for (const int nz : {0, static_cast<int>(cells / 2)}) modes[nz] = draw_symmetric(*this, nx, ny, nz);
}

}  // namespace pp
