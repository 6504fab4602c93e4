#include "maps/unresolved/fine_field.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "libpp/core/random.hpp"
#include "libpp/core/simd.hpp"
#include "maps/unresolved/shells.hpp"
#include "maps/unresolved/site_weight.hpp"

namespace pp {
namespace {

constexpr int kCells = FineField::kCells;
constexpr int kMask = kCells - 1;
constexpr double kStepsPerSigma = 7;
constexpr double kMovesPerSigma = 24;

/// Halos that are Poisson on their sites would pile up where exclusion leaves room for one. So each kind
/// feels the field smoothed until the rms of its weights, to first order, is no more than this. Fitted to
/// N-body boxes of 128 and 256 Mpc.
constexpr double kHighestContrast = 1.8;
/// Halos gather where the tiles squeeze them, and a mesh spreads such places out again. The waves just beyond
/// it make up for that with a variance of the halos' bias times the mesh's. Shorter waves gain less, so that
/// the sum stays below this. Fitted to drawn halos.
constexpr double kMostRegained = 1.0 / 3;
/// Long waves of variance s raise the power of matter's short ones by 2.64 s, for a spectrum that falls as
/// 1 / k^2 (Blas, Garny & Konstandin 2013). The product of the two densities gives one s, and this is the
/// rest.
constexpr double kFasterGrowth = 1.64;
/// Waves that are stronger than this rms would only blur what moves by them (Coles, Melott & Shandarin 1993).
constexpr double kStrongestMover = 1;
/// The Gaussian that stands for a halo's top hat, in Lagrangian radii.
constexpr double kGaussianRadius = 0.45;
/// In radians a cell: the Nyquist wavenumber of the tiles. One rung serves many masses, so halos have their
/// bias for this wave in all of them.
constexpr double kTypicalWave = kPi / 8;
/// In radians a Lagrangian radius. At shorter waves exclusion takes back the power that a rising bias gives.
constexpr double kLastPeakWave = 0.4;

/// For a wavenumber times a rung's radius.
double move_window(double kr) { return std::exp(-kr * kr / 2); }
/// Peaks' bias rises with k as their window falls (Desjacques et al. 2010), so this is flat to second order.
double density_window(double kr) { return (1 + kr * kr / 2) * move_window(kr); }

template <class Step, class Convert>
PP_VECTORISED void convert_plane(const TilePlane& plane, const Convert convert, Step* __restrict steps) {
  for (int u = 0; u < kCells; ++u, steps += kCells)
    std::transform(plane.row(u), plane.row(u) + kCells, steps, convert);
}

/// Stores convert(value) for a filtered field whose x is the depth. `room` is overwritten.
template <class Step, class Convert>
std::vector<Step> quantised(const Cube& modes, const ModeFactor& factor, Cube& room, const Convert& convert) {
  static_assert(kCells == kTileCells);
  std::vector<Step> steps(std::size_t{kCells} * kCells * kCells);
  const auto [along_x, along_y, along_z] = factor.derivatives;
  room.start_backward(modes, factor.radial, along_x, 0);
  TilePlane plane;
  for (int x = 0; x < kCells; ++x) {
    room.finish_plane(x, along_y, along_z, plane.values.data());
    convert_plane(plane, convert, &steps[std::size_t{kCells} * kCells * x]);
  }
  return steps;
}

std::array<double, FineField::kDensities> shares_of(const std::vector<std::uint8_t>& steps) {
  // Neighbours are alike, and would wait for each other at one counter.
  constexpr std::size_t kCounters = 8;
  std::array<std::array<std::int32_t, kCounters>, FineField::kDensities> counts{};
  for (std::size_t site = 0; site < steps.size(); ++site) ++counts[steps[site]][site % kCounters];
  std::array<double, FineField::kDensities> shares{};
  for (std::size_t step = 0; step < shares.size(); ++step)
    shares[step] = std::reduce(counts[step].begin(), counts[step].end()) / static_cast<double>(steps.size());
  return shares;
}

/// Uniform over all rotations.
std::array<Vec3f, 3> random_turn(Random& random) {
  const auto direction = [&] {
    const Vec3 normals{random.normal(), random.normal(), random.normal()};
    return 1 / norm(normals) * normals;
  };
  const Vec3 first = direction();
  Vec3 second = cross(first, direction());
  second = 1 / norm(second) * second;
  return {narrow(first), narrow(second), narrow(cross(first, second))};
}

}  // namespace

Vec3 FineChart::step_from(const Vec3& position, const Vec3& cells) const {
  const double distance = std::max(norm(position), 1e-9);
  const Vec3 radial = 1 / distance * position;
  const Vec3f direction = narrow(radial);
  const Facing at = facing(direction[0], direction[1], direction[2]);
  const int axis = at.axis;
  // A face's axes, carried from its pole along a great circle.
  const Vec3 between = radial + std::copysign(1.0, at.pole) * widen(turn[axis]);
  const Vec3 sideways = cells[1] * widen(turn[(axis + 1) % 3]) + cells[2] * widen(turn[(axis + 2) % 3]) -
                        (cells[1] * at.u + cells[2] * at.v) / (1 + std::abs(at.pole)) * between;
  return cells[0] / per_mpc * radial + distance / scale(at) * sideways;
}

FineField::FineField(const TileSource& source, int level)
    : cosmology_(&source.cosmology()),
      cell_(cell_of(source, level)),
      mesh_variance_(
          source.variance([cell = source.grid(level).cell](double k) { return mesh_taper(k * cell); })) {
  const std::vector<float> amplitudes = Cube::radial(kCells, [&](double k) {
    const double lacking = 1 - std::pow(mesh_taper(k / cell_ * source.grid(level).cell), 2);
    return lacking > 0 ? std::sqrt(lacking * cosmology_->power()(k / cell_) / std::pow(kCells * cell_, 3))
                       : 0;
  });
  // Fixed amplitudes, since the few longest waves are used over and over.
  Random random(source.seed(), Purpose::kSmallScales, 0, level & 255);
  const std::uint64_t high = random.bits();
  draw_fixed_modes(high << 32 | random.bits(), amplitudes, modes_);
  std::vector<double> variances(kCells * kCells / 4);
  modes_.for_each_mode_row([&](int nx, int ny, int count) {
    for (int nz = 0; nz < count; ++nz)
      variances[nx * nx + ny * ny + nz * nz] += (nz > 0 ? 2.0 : 1.0) * std::norm(modes_.mode({nx, ny, nz}));
  });

  for (int rung = 0; rung < kRungs; ++rung) {
    const auto rms_under = [&](const auto& window) {
      double sum = 1e-40;
      for (std::size_t square = 1; square < variances.size(); ++square)
        sum += variances[square] * std::pow(window(2 * kPi / kCells * std::sqrt(square)), 2);
      return std::sqrt(sum);
    };
    const double radius = radius_of(rung);
    rungs_[rung].rms = rms_under([&](double k) { return density_window(k * radius); });
    rungs_[rung].rms_strain = rms_under([&](double k) { return move_window(k * radius); });
    rungs_[rung].rms_move = rms_under([&](double k) { return move_window(k * radius) / k; }) / std::sqrt(3);
  }
}

const FineField::Rung& FineField::with_densities(int index) const {
  Rung& rung = rungs_[index];
  std::call_once(rung.has_densities, [&] {
    const std::vector<float> window = Cube::radial(
        kCells, [&](double k) { return kStepsPerSigma / rung.rms * density_window(k * radius_of(index)); });
    rung.densities = quantised<std::uint8_t>(modes_, {&window}, rooms_.mine(), [](float steps) {
      return static_cast<std::uint8_t>(std::min(std::max(steps + kDensities / 2.F, 0.F), kDensities - 1.F));
    });
    rung.shares = shares_of(rung.densities);
  });
  return rung;
}

const FineField::Rung& FineField::with_moves(int index) const {
  Rung& rung = rungs_[index];
  std::call_once(rung.has_moves, [&] {
    const std::vector<float> window = Cube::radial(kCells, [&](double k) {
      return k > 0 ? kMovesPerSigma / rung.rms_move * move_window(k * radius_of(index)) / (k * k) : 0;
    });
    for (int axis = 0; axis < 3; ++axis) {
      ModeFactor gradient{&window};
      gradient.derivatives[axis] = 1;
      rung.moves[axis] = quantised<std::int8_t>(modes_, gradient, rooms_.mine(), [](float steps) {
        return static_cast<std::int8_t>(static_cast<int>(std::min(std::max(steps, -127.F), 127.F) + 128.5F) -
                                        128);
      });
    }
  });
  return rung;
}

FineChart FineField::chart_at(const TileSource& source, int level, double distance) {
  const double cell = cell_of(source, level);
  // A chart has the scale of its middle, so near the observer it is shorter than the cube.
  constexpr double kShortest = kCells / 16.0;
  const double cells = std::max(distance / cell, 1.0);
  const double length = std::clamp<double>(std::exp2(std::ilogb(cells) - 1), kShortest, kCells);
  const double first = std::floor(cells / length) * length;
  Random random(source.seed(), Purpose::kSmallScales, static_cast<std::uint64_t>(first) + 1, level & 255);
  const std::array<Vec3f, 3> turn = random_turn(random);
  const Vec3 shift{random.uniform(), random.uniform(), random.uniform()};
  return {{cell * first, cell * (first + length)},
          turn,
          narrow({kCells * shift[0], kCells * shift[1], std::floor(kCells * shift[2])}),
          static_cast<float>(first + length / 2),
          1 / cell};
}

int FineField::rung_below(double Rung::*rms, double most, int first) const {
  while (first + 1 < kRungs && rungs_[first].*rms * rungs_[first + 1].*rms > most * most) ++first;
  return first;
}

FineField::Law FineField::moving_law(int own, double z, double gain) const {
  const LptFactors factors = cosmology_->lpt(z);
  const double growth = gain * factors.d1;
  // Moves change slowly with the radius, and take three times the memory.
  const Rung& rung = with_moves(rung_below(&Rung::rms_strain, kStrongestMover / growth, own) / 2 * 2);
  const double unit = rung.rms_move / kMovesPerSigma;
  Law law{nullptr,
          {},
          1,
          {rung.moves[0].data(), rung.moves[1].data(), rung.moves[2].data()},
          static_cast<float>(unit * growth),
          static_cast<float>(unit * cell_ * factors.v1)};
  law.weights.fill(1);
  return law;
}

double FineField::mesh_variance(double z) const {
  return std::pow(cosmology_->growth(z), 2) * mesh_variance_;
}

FineField::Law FineField::matter_law(double z) const {
  // Matter has no weights, so its variance is raised by longer moves.
  Law law = moving_law(0, z, std::sqrt(1 + kFasterGrowth * mesh_variance(z)));
  law.densities = with_densities(0).densities.data();
  return law;
}

FineField::Law FineField::law_of(double mass, double bias, double z) const {
  return law_with(0, mass, bias, z);
}

FineField::Law FineField::law_on_mesh(double mass, double bias, double z) const {
  return law_with(bias * mesh_variance(z), mass, bias, z);
}

FineField::Law FineField::law_with(double squeezing, double mass, double bias, double z) const {
  const double size = cosmology_->lagrangian_radius(mass) / cell_;
  const double peak = kPeakBias * std::pow(std::min(kTypicalWave * size, kLastPeakWave), 2);
  const double contrast = (bias - 1 + peak) * cosmology_->growth(z);
  const double radius = kGaussianRadius * size;
  const int own =
      std::clamp(static_cast<int>(std::lround(4 * std::log2(radius / radius_of(0)))), 0, kRungs - 1);
  // The two weights multiply, and so do their mean squares.
  const double room = (1 + kHighestContrast * kHighestContrast) / (1 + contrast * contrast * mesh_variance_);
  const double most = std::sqrt(std::max(room - 1, 1e-2));
  const int sharpest = rung_below(&Rung::rms, most / std::abs(contrast), own);
  const double own_score = std::clamp(contrast * rungs_[sharpest].rms, -most, 1.1 * most);
  const auto raised = [&](double more) { return std::sqrt((1 + own_score * own_score) * (1 + more) - 1); };
  const double score = std::min(raised(squeezing / (1 + squeezing / kMostRegained)), 1.1 * kHighestContrast);
  // A smoother rung gives the longest waves their whole gain within that score.
  const double smoother = squeezing > 0 ? score / raised(squeezing) : 1;
  const Rung& rung = with_densities(rung_below(&Rung::rms, smoother * rungs_[sharpest].rms, sharpest));
  static const std::vector<SiteGroup> normal = SiteWeight::normal_steps(kDensities, kStepsPerSigma);
  std::vector<SiteGroup> groups = normal;
  for (int step = 0; step < kDensities; ++step) groups[step].share = rung.shares[step];
  const double variance = std::pow(cosmology_->sigma(mass), 2);
  const double left = std::sqrt(std::max(variance - mesh_variance_, variance / 4));
  const SiteWeight weight(groups, {SiteWeight::law_of(left, rung.rms).variance},
                          std::copysign(score, own_score));
  Law law = moving_law(own, z, 1);
  law.densities = rung.densities.data();
  for (int step = 0; step < kDensities; ++step) {
    law.weights[step] = static_cast<float>(weight(groups[step].density));
    if (rung.shares[step] > 0) law.largest = std::max(law.largest, law.weights[step]);
  }
  return law;
}

std::int32_t FineField::index_of(const FineChart& chart, const Vec3& position, double distance) {
  const Vec3f direction = narrow(1 / std::max(distance, 1e-9) * position);
  const auto [u, v] = chart.across(direction[0], direction[1], direction[2]);
  const auto wrapped = [](double place) { return static_cast<std::int32_t>(std::floor(place)) & kMask; };
  return (wrapped(chart.depth(distance)) * kCells + wrapped(u)) * kCells + wrapped(v);
}

}  // namespace pp
