#include "maps/paint/shape.hpp"

#include <gsl/gsl_sf_bessel.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>

#include "libpp/core/simd.hpp"
#include "libpp/core/table.hpp"
#include "maps/paint/column.hpp"
#include "maps/paint/footprint.hpp"

namespace pp {
namespace {

PP_VECTORISED double look_up(ProfileShape::Reader read, std::size_t count, const float* squares,
                             float* values) {
  constexpr int kBlock = Footprint::kBlock;
  constexpr std::size_t kSummedAtOnce = 512;  // in single precision
  double total = 0;
  for (std::size_t first = 0; first < count; first += kSummedAtOnce) {
    std::array<float, kBlock> sums{};
    for (std::size_t at = first; at < std::min(count, first + kSummedAtOnce); at += kBlock) {
#pragma omp simd
      for (int j = 0; j < kBlock; ++j) {
        const float value = read(squares[at + j]);
        values[at + j] = value;
        sums[j] += value;
      }
    }
    total += ((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7]));
  }
  return total;
}

/// A spare entry ends the table, as interpolation reads the edge's neighbour.
template <class Function>
std::vector<float> tabulate(int size, double extent, const Function& function) {
  const int entries = ProfileShape::octaves(size) << ProfileShape::kStepBits;
  const double span = std::ldexp(1.0, ProfileShape::octaves(size)) - 1;
  std::vector<float> table(entries + 2);
  for (int i = 0; i <= entries; ++i) {
    const double square =
        (std::bit_cast<float>(ProfileShape::kBitsOfOne + (i << ProfileShape::kFractionBits)) - 1.0) / span;
    table[i] = static_cast<float>(extent * extent * function(extent * std::sqrt(square)));
  }
  return table;
}

/// A ring of radius b and unit sum, smoothed by a unit Gaussian, at a distance x from its centre.
double blurred_ring(double x, double b) {
  constexpr double kAsymptotic = 16;
  static const Table bessel = Table::sample(0, kAsymptotic, 257, gsl_sf_bessel_I0_scaled);
  const double product = x * b;
  const double scaled =
      product < kAsymptotic ? bessel(product) : (1 + 0.125 / product) / std::sqrt(2 * kPi * product);
  return std::exp(static_cast<float>(-(x - b) * (x - b) / 2)) * scaled / (2 * kPi);
}

ProfileShape::Part blurred(const Column& column, const Blur& blur, int size, double extent) {
  const double total = column.within(2);
  if (!(total > 0)) return {};
  // The core is what rises above the level at its edge, so a flat centre has none.
  const double level = column.at(blur.core());
  const auto excess = [&](double chord) { return column.within(chord) - kPi * chord * chord * level; };
  const double sharpness = excess(blur.core()) > 0 ? blur.sharpness() : 0;
  const double core = sharpness * excess(blur.core());
  const auto rest = [&](double chord) {
    return column.within(chord) - (chord < blur.core() ? sharpness * excess(chord) : core);
  };

  const double sigma = blur.sigma();
  const auto convolved = [&](double x) {
    constexpr int kBins = 20;
    const double from = std::max(0.0, x - Blur::kCut * sigma);
    const double step = (std::min(column.edge(), x + Blur::kCut * sigma) - from) / kBins;
    double sum = 0;
    double inner = rest(from);
    for (int bin = 1; bin <= kBins && step > 0; ++bin) {
      const double outer = rest(from + bin * step);
      sum += (outer - inner) * blurred_ring(x / sigma, (from + (bin - 0.5) * step) / sigma);
      inner = outer;
    }
    return std::max(0.0, sum) / (total * sigma * sigma);
  };
  return {tabulate(size, extent, convolved), static_cast<float>(std::min(1.0, core / total))};
}

}  // namespace

int ProfileShape::size_for(double extent, const Blur& blur) {
  // The first step is then at most 0.3 sigma^2, over which a Gaussian is straight to 0.3%.
  const double needed = extent * extent / (4.8 * blur.sigma() * blur.sigma());
  int size = 0;
  while (size + 1 < kSizes && static_cast<double>((1 << octaves(size)) - 1) < needed) ++size;
  return size;
}

double ProfileShape::sample(int part, double extent, std::span<const float> squares, float* values) const {
  return look_up(reader(part, extent), squares.size(), squares.data(), values);
}

double ProfileShape::integral(int part, double extent) const {
  if (parts[part].table.empty()) return 0;
  // A disc's area is pi times its squared chord, in which the table is linear between entries.
  const Reader read = reader(part, extent);
  const auto square_at = [&](int entry) {
    return std::min(4.0, (std::bit_cast<float>(kBitsOfOne + (entry << kFractionBits)) - 1.0) / read.scale);
  };
  double sum = 0;
  for (int i = 0; i < octaves(size) << kStepBits; ++i)
    sum += (square_at(i + 1) - square_at(i)) * read(static_cast<float>(square_at(i) + square_at(i + 1)) / 2);
  return kPi * sum;
}

ProfileShape project(const Plugin& plugin, double mass, double z, double distance, const ProfileSums& sums,
                     const Blur& blur, int size) {
  const double extent = blur.extent(chord_of_sphere(sums.extent(), distance));
  const std::array<Column, 2> columns = signed_columns(plugin, mass, z, distance, sums);
  return {size, {blurred(columns[0], blur, size, extent), blurred(columns[1], blur, size, extent)}};
}

ProfileShape gaussian_shape(double sigma, double extent) {
  constexpr int kSize = 1;
  const auto gaussian = [&](double x) { return blurred_ring(x / sigma, 0) / (sigma * sigma); };
  return {kSize, {ProfileShape::Part{tabulate(kSize, extent, gaussian), 0}, {}}};
}

ProfileShape point_shape(const Blur& blur) {
  ProfileShape shape = gaussian_shape(blur.sigma(), blur.extent(0));
  shape.parts[0].core = static_cast<float>(blur.sharpness());
  return shape;
}

}  // namespace pp
