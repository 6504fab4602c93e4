#include <map>

#include "libpp/halos/barrier.hpp"
#include "libpp/halos/filter_bank.hpp"
#include "tests/halos/support.hpp"

namespace pp::test {
namespace {

constexpr int kCells = 40;
constexpr double kRedshift = 0.3;

int wrapped(int index) { return (index + kCells) % kCells; }

/// The method site by site and sphere by sphere, with no tiles, histories or shortcuts.
class PlainFinder {
 public:
  PlainFinder() {
    for (const double radius : filter_radii(paper_cosmology().power(), lattice_.config(), {}))
      add_peaks(radius);
    for_each_site({0, kCells - 1}, kCells - 1, [&](int x, int y, int z) {
      const Cell offset{x - kCells / 2 + 1, y - kCells / 2 + 1, z - kCells / 2 + 1};
      shells_[static_cast<int>(squared_distance(offset, {}))].push_back(offset);
    });
    for (const auto& [cell, filter] : candidates_) measure(cell, filter);
  }

  const std::vector<Patch>& patches() const { return patches_; }

  Halo halo(std::size_t index) {
    const LptFactors lpt = paper_cosmology().lpt(kRedshift);
    const Cell& cell = patches_[index].cell;
    Vec3 shift{};
    Vec3 velocity{};
    const double count = visit_sphere(cell, spheres_[index], [&](int x, int y, int z) {
      Vec3f s1;
      Vec3f s2;
      lattice_.displacements().at(x, y, z, s1, s2);
      shift = shift + lpt.d1 * widen(s1) + lpt.d2 * widen(s2);
      velocity = velocity + lpt.v1 * widen(s1) + lpt.v2 * widen(s2);
    });
    const Vec3 initial = 2 * Vec3{cell[0] + 0.5, cell[1] + 0.5, cell[2] + 0.5};
    Vec3 position = initial + 1 / count * shift;
    for (double& coordinate : position) coordinate = std::fmod(coordinate + 2 * kCells, 2 * kCells);
    return {.position = narrow(position),
            .velocity = narrow(1 / count * velocity),
            .id = site_index(cell, kCells)};
  }

 private:
  void add_peaks(double radius) {
    const Field field = lattice_.density([&](double k) { return top_hat_window(k * radius); });
    for_each_site({0, kCells}, kCells, [&](int x, int y, int z) {
      const float value = field.row(x, y)[z];
      if (value * growth_ <= 1.5) return;
      bool highest = true;
      for_each_site({0, 3}, 3, [&](int i, int j, int k) {
        highest = highest && field.row(wrapped(x + i - 1), wrapped(y + j - 1))[wrapped(z + k - 1)] <= value;
      });
      if (highest) candidates_[{x, y, z}] = radius / 2;
    });
  }

  template <class Visit>
  double visit_sphere(const Cell& cell, int squared_radius, const Visit& visit) {
    double count = 0;
    for (auto shell = shells_.begin(); shell->first <= squared_radius; ++shell) {
      for (const Cell& d : shell->second)
        visit(wrapped(cell[0] + d[0]), wrapped(cell[1] + d[1]), wrapped(cell[2] + d[2]));
      count += static_cast<double>(shell->second.size());
    }
    return count;
  }

  /// The sphere's volume, and D(z) over D at its collapse.
  std::pair<double, double> ripeness(const Cell& cell, int squared_radius) {
    std::array<double, 6> strain{};
    const double count = visit_sphere(cell, squared_radius, [&](int x, int y, int z) {
      const SiteRow row = lattice_.strain().row(x, y);
      for (int c = 0; c < 6; ++c) strain[c] += row.scale() * row.values()[6 * z + c];
    });
    for (double& component : strain) component /= count;
    return {count,
            strain[0] + strain[1] + strain[2] > 0 ? growth_ * barrier_.collapse_epoch(shape_of(strain)) : 0};
  }

  void measure(const Cell& cell, double filter) {
    auto shell = std::prev(shells_.upper_bound(static_cast<int>(std::pow(1.75 * filter, 2))));
    const auto collapsed = [&](auto at) { return ripeness(cell, at->first).second >= 1; };
    while (collapsed(shell) && collapsed(std::next(shell))) ++shell;
    while (shell->first >= 4 && !collapsed(shell)) --shell;
    if (shell->first < 4) return;
    const auto [inner, above] = ripeness(cell, shell->first);
    const auto [outer, below] = ripeness(cell, std::next(shell)->first);
    patches_.push_back({cell, static_cast<float>(std::lerp(inner, outer, (above - 1) / (above - below)))});
    spheres_.push_back(shell->first);
  }

  Lattice lattice_{MPI_COMM_SELF, paper_cosmology(), lattice_of(kCells, 2 * kCells, 5)};
  Barrier barrier_{MPI_COMM_SELF, paper_cosmology(), HaloConfig().freeze_out_factors()};
  double growth_ = paper_cosmology().growth(kRedshift);
  std::map<Cell, double> candidates_;  // with the largest filter, in cells
  std::map<int, std::vector<Cell>> shells_;
  std::vector<Patch> patches_;
  std::vector<int> spheres_;
};

TEST(Box, EqualsAPlainImplementationOfTheMethod) {
  PlainFinder plain;
  const std::vector<double> volumes = brute_force_exclusion(plain.patches(), Exclusion::kBinaryII, kCells);
  Halos expected;
  for (std::size_t i = 0; i < volumes.size(); ++i) {
    if (volumes[i] == 0) continue;
    expected.push_back(plain.halo(i));
    expected.back().mass = static_cast<float>(volumes[i] * 8 * 2.77536627e11 * 0.285 * 0.695 * 0.695);
  }
  EXPECT_GT(expected.size(), 50);
  expect_same(BoxRun{lattice_of(kCells, 2 * kCells, 5), kRedshift}.halos(), expected, 1e-4);
}

}  // namespace
}  // namespace pp::test
