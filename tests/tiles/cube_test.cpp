#include "libpp/tiles/cube.hpp"

#include <gtest/gtest.h>

#include <complex>
#include <numeric>

#include "libpp/core/random.hpp"
#include "tests/tiles/support.hpp"

namespace pp {
namespace {

struct Wave {
  Index3 n;
  double phase;
};

/// Some random waves, and some on the axes and at the edge of the Nyquist sphere.
std::vector<Wave> waves_for(int cells) {
  const int last = cells / 2 - 1;
  std::vector<Wave> waves{
      {{0, 0, 0}, 1}, {{last, 0, 0}, 2}, {{0, -last, 7}, 3}, {{0, 0, last}, 4}, {{3, -2, 0}, 5}};
  Random random(cells, Purpose::kPlugin, 0);
  const auto any = [&] { return static_cast<int>(random.bits() % (cells / 2)) - cells / 4; };
  for (int i = 0; i < 8; ++i) waves.push_back({{any(), any(), any()}, 6 * random.uniform()});
  return waves;
}

double gaussian(double k) { return std::exp(-k * k / 8); }

double value_of(const std::vector<Wave>& waves, int cells, const Index3& site, const Index3& derivatives) {
  double sum = 0;
  for (const Wave& wave : waves) {
    const Vec3 k = 2 * kPi / cells * widen(wave.n);
    std::complex<double> value = std::polar(gaussian(norm(k)), dot(k, widen(site)) + wave.phase);
    for (int axis = 0; axis < 3; ++axis) {
      for (int order = 0; order < derivatives[axis]; ++order) value *= std::complex(0.0, k[axis]);
    }
    sum += value.real();
  }
  return sum;
}

void add_wave(const Wave& wave, Cube& cube) {
  const int cells = cube.cells();
  std::vector<float> cosines(cells);
  for (int i = 0; i < cells; ++i) cosines[i] = static_cast<float>(std::cos(2 * kPi * i / cells + wave.phase));
  for_each_site(0, cells, [&](int x, int y, int z) {
    cube.row(x, y)[z] += cosines[(wave.n[0] * x + wave.n[1] * y + wave.n[2] * z) & (cells - 1)];
  });
}

TEST(Cube, FiltersAndDifferentiatesWavesAndDropsThoseBeyondNyquist) {
  for (const int cells : {64, 128}) {
    Cube spectrum(cells);
    Cube values(cells);
    const std::vector<Wave> waves = waves_for(cells);
    for (const Wave& wave : waves) add_wave(wave, spectrum);
    for (const Index3& beyond :
         {Index3{cells / 2, 0, 0}, {0, 0, cells / 2}, {cells / 3, cells / 3, cells / 3}})
      add_wave({beyond, 1}, spectrum);
    const std::vector<float> half = Cube::radial(cells, [](double k) { return std::sqrt(gaussian(k)); });
    spectrum.forward(&half);
    for (int code = 0; code < 27; ++code) {
      const Index3 derivatives{code / 9, code / 3 % 3, code % 3};
      if (derivatives[0] + derivatives[1] + derivatives[2] > 2) continue;
      values.backward(spectrum, {&half, derivatives});
      for (int i = 0; i < cells; ++i) {
        const Index3 site{i, (5 * i + code) % cells, (11 * i + 3) % cells};
        ASSERT_NEAR(values.row(site[0], site[1])[site[2]], value_of(waves, cells, site, derivatives), 3e-5);
      }
    }
  }
}

TEST(Cube, ItsModesAreThoseOfItsWaves) {
  constexpr int kCells = 64;
  const std::vector<Wave> waves{{{3, -2, 0}, 1}, {{-5, 0, 7}, 2}, {{0, 9, -20}, 3}, {{17, -11, 4}, 4}};
  Cube cube(kCells);
  for (const Wave& wave : waves)
    cube.set_mode(wave.n, Mode(std::polar(gaussian(2 * kPi / kCells * norm(widen(wave.n))) / 2, wave.phase)));
  cube.backward(cube);
  for (int i = 0; i < kCells; ++i) {
    const Index3 site{i, 5 * i % kCells, 11 * i % kCells};
    ASSERT_NEAR(cube.row(site[0], site[1])[site[2]], value_of(waves, kCells, site, {}), 1e-5);
  }

  std::vector<float> each_axis(kCells / 2);
  std::iota(each_axis.begin(), each_axis.end(), 1.F);
  for (int x = 0; x < kCells; ++x) cube.forward_plane(x);
  cube.finish_forward(nullptr, &each_axis);
  for (const auto& [n, phase] : waves) {
    const double factor = (std::abs(n[0]) + 1) * (std::abs(n[1]) + 1) * (std::abs(n[2]) + 1);
    const Mode expected(std::polar(factor * gaussian(2 * kPi / kCells * norm(widen(n))) / 2, phase));
    EXPECT_LT(std::abs(cube.mode(n) / expected - 1.F), 1e-5);
  }
}

// The cubes start full of NaN, which any read of a skipped mode or row would spread.
TEST(Cube, SkipsOnlyWhatAWindowAndAMarginLeaveOut) {
  constexpr int kMargin = 15;
  const auto spoiled = [] {
    Cube cube(kTileCells);
    std::fill_n(cube.row(0, 0), kTileCells * kTileAlongX, NAN);
    return cube;
  };
  Cube small(kTileCells / 2);
  const std::vector<Wave> waves = waves_for(kTileCells / 2);
  for (const Wave& wave : waves) add_wave(wave, small);
  small.forward();
  Cube spectrum = spoiled();
  spectrum.clear_modes();
  spectrum.add_modes(small);
  for (const double limit : {0.0, 0.3, 0.9, 3.0}) {
    const std::vector<float> window =
        Cube::radial(kTileCells, [&](double k) { return k < limit ? gaussian(k) : 0; });
    std::vector<Wave> kept = waves;
    std::erase_if(kept,
                  [&](const Wave& wave) { return 2 * kPi / kTileCells * norm(widen(wave.n)) >= limit; });
    Cube values = spoiled();
    values.backward(spectrum, {&window, {0, 1, 0}}, kMargin);
    for (int i = kMargin; i < kTileCells - kMargin; ++i) {
      const Index3 site{i, kTileCells - 1 - i, kMargin + 11 * i % (kTileCells - 2 * kMargin)};
      ASSERT_NEAR(values.row(site[0], site[1])[site[2]], value_of(kept, kTileCells, site, {0, 1, 0}), 3e-5)
          << limit;
    }
  }
}

}  // namespace
}  // namespace pp
