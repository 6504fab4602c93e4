#include "python/core/profile_fit.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <numeric>

#include "libpp/core/constants.hpp"
#include "libpp/core/error.hpp"

namespace pp::python {
namespace {

using Values = ArrayModel::Values;
/// log2 M and 2 log2 z. The first patches are the unit squares.
using Point = std::array<double, 2>;

constexpr Point kFirst{0, -48}, kEnd{64, 28};
constexpr int kSide = 4, kNodes = kSide * kSide;  // Chebyshev's nodes in a patch
constexpr int kTerms = 6;                         // of a panel's series in ln(r / radius)
/// The most that a fit may be off by, as a share of the integral of the profile's magnitude.
constexpr double kTolerance = 2e-4;
constexpr double kPanelTolerance = 2e-5;
constexpr std::size_t kMostPanels = 100;
constexpr int kMostHalvings = 22, kMostIdleHalvings = 3;
/// Nodes keep this far from an edge, on which a step could go either way.
constexpr double kInside = 1e-9;

constexpr std::array<double, kSide> kNode{0.03806023374435663, 0.3086582838174551, 0.6913417161825449,
                                          0.9619397662556434};
using PerNode = std::array<double, kNodes>;
using Series = std::array<double, kTerms>;

/// Lagrange's weights of the nodes, for a place in the unit square.
PerNode weights_at(const Point& place) {
  std::array<std::array<double, kSide>, 2> along{};
  for (int axis = 0; axis < 2; ++axis) {
    for (int i = 0; i < kSide; ++i) {
      along[axis][i] = 1;
      for (int j = 0; j < kSide; ++j) {
        if (j != i) along[axis][i] *= (place[axis] - kNode[j]) * (1 / (kNode[i] - kNode[j]));
      }
    }
  }
  PerNode weights{};
  for (int node = 0; node < kNodes; ++node) weights[node] = along[0][node / kSide] * along[1][node % kSide];
  return weights;
}

/// A quantity that is positive throughout a patch, or zero throughout.
struct Surface {
  PerNode logarithms{};
  bool vanishes = true;

  static Surface through(std::span<const double> values) {
    Surface surface;
    if (std::ranges::count(values, 0.0) == kNodes) return surface;
    surface.vanishes = false;
    std::ranges::transform(values, surface.logarithms.begin(), [](double value) { return std::log(value); });
    if (!std::isfinite(std::reduce(surface.logarithms.begin(), surface.logarithms.end())))
      throw Error("it is neither positive nor zero throughout");
    return surface;
  }

  double at(const PerNode& weights) const {
    return vanishes ? 0
                    : std::exp(std::inner_product(weights.begin(), weights.end(), logarithms.begin(), 0.0));
  }
};

/// A stretch of s = ln(r / radius).
struct Stretch {
  double from, to;

  double at(double share) const { return std::min(std::lerp(from, to, share), -kInside); }
  /// The extremes of the last Chebyshev polynomial.
  double node(int k) const { return at((1 + std::cos(kPi * k / (kTerms - 1))) / 2); }
  double volume() const { return std::exp(3 * to) - std::exp(3 * from); }
};

/// The profile over its scale along a stretch, as a Chebyshev series at each node of the patch.
struct Panel : Stretch {
  std::array<Series, kNodes> series{};
  double sign = 0;  // 0 if it changes
  bool logarithmic = false;

  Series blend(const PerNode& weights) const {
    Series sum{};
    for (int node = 0; node < kNodes; ++node) {
      for (int k = 0; k < kTerms; ++k) sum[k] += weights[node] * series[node][k];
    }
    return sum;
  }

  double value(const Series& terms, double s) const {
    const double t = std::clamp(2 * (s - from) / (to - from) - 1, -1.0, 1.0);
    double next = 0, after = 0;
    for (int k = kTerms - 1; k > 0; --k) after = std::exchange(next, terms[k] + 2 * t * next - after);
    const double sum = terms[0] + t * next - after;
    if (logarithmic) return sign * std::exp(sum);
    return sum * sign < 0 ? 0 : sum;
  }

  /// Judged by the last term, as a share of the integral.
  double error() const {
    double worst = 0;
    for (const Series& terms : series) {
      const double size = logarithmic ? std::abs(value(terms, from)) + std::abs(value(terms, to)) : 1;
      worst = std::max(worst, std::abs(terms.back()) * size);
    }
    return worst * volume();
  }
};

Series series_through(const Series& values) {
  static const auto cosines = [] {
    std::array<Series, kTerms> table{};
    const auto share = [](int i) { return i == 0 || i == kTerms - 1 ? 0.5 : 1; };
    for (int k = 0; k < kTerms; ++k) {
      for (int j = 0; j < kTerms; ++j)
        table[k][j] = 2 * share(k) * share(j) * std::cos(kPi * k * j / (kTerms - 1)) / (kTerms - 1);
    }
    return table;
  }();
  Series terms{};
  for (int k = 0; k < kTerms; ++k)
    terms[k] = std::inner_product(values.begin(), values.end(), cosines[k].begin(), 0.0);
  return terms;
}

/// `samples` has `stride` values for each node, and starts with those of this stretch.
Panel panel_through(const Stretch& stretch, std::span<const double> samples, std::size_t stride,
                    const PerNode& scales) {
  Panel panel{stretch};
  int positive = 0, negative = 0;
  for (int node = 0; node < kNodes; ++node) {
    for (int k = 0; k < kTerms; ++k) {
      const double value = panel.series[node][k] = samples[node * stride + k] / scales[node];
      positive += value > 0 ? 1 : 0;
      negative += value < 0 ? 1 : 0;
    }
  }
  panel.sign = negative == 0 ? 1 : positive == 0 ? -1 : 0;
  panel.logarithmic = std::max(positive, negative) == kNodes * kTerms;
  for (Series& values : panel.series) {
    for (double& value : values) value = panel.logarithmic ? std::log(std::abs(value)) : value;
    values = series_through(values);
  }
  return panel;
}

/// Even in the cube root of r, but for the core.
std::vector<Stretch> first_stretches() {
  constexpr int kSteps = 10;
  std::vector<Stretch> stretches{{-21, -13}, {-13, -9}};
  for (int step = 1; step <= kSteps; ++step)
    stretches.push_back({stretches.back().to, 3 * std::log(1.0 * step / kSteps)});
  return stretches;
}

/// The model at some places in a patch.
struct Samples {
  Values mass, z, radius;

  Samples(const ArrayModel& model, const Point& corner, const Point& size, std::span<const Point> places) {
    for (const Point& place : places) {
      mass.push_back(std::exp2(corner[0] + size[0] * place[0]));
      z.push_back(std::exp2((corner[1] + size[1] * place[1]) / 2));
    }
    radius = model.radius(mass, z);
  }

  /// For each place in turn, the profile at s(place, 0), s(place, 1) and so on.
  template <class S>
  Values profiles(const ArrayModel& model, std::size_t count, const S& s) const {
    Values rs, masses, zs;
    for (std::size_t place = 0; place < mass.size(); ++place) {
      for (std::size_t i = 0; i < count; ++i) rs.push_back(radius[place] * s(place, i));
      masses.resize(rs.size(), mass[place]);
      zs.resize(rs.size(), z[place]);
    }
    Values values = model.profile(rs, masses, zs);
    if (!std::isfinite(std::reduce(values.begin(), values.end()))) throw Error("it is not finite");
    return values;
  }

  Values profiles(const ArrayModel& model, const std::vector<Stretch>& stretches) const {
    Values shares;
    for (const Stretch& stretch : stretches) {
      for (int k = 0; k < kTerms; ++k) shares.push_back(std::exp(stretch.node(k)));
    }
    return profiles(model, shares.size(), [&](std::size_t, std::size_t i) { return shares[i]; });
  }
};

}  // namespace

struct ProfileFit::Patch {
  Point corner, size;
  Surface radius{}, scale{};
  std::vector<Panel> panels{};  // rising
  double error = HUGE_VAL;
  /// Those of a patch that is off, if there is hope in them.
  std::vector<Patch> halves{};
  int axis = 0;

  bool fits() const { return error <= kTolerance; }
};

namespace {

using Patch = ProfileFit::Patch;

void fit_panels(const ArrayModel& model, const Samples& nodes, Patch& patch) {
  std::vector<Stretch> stretches = first_stretches();
  Values values = nodes.profiles(model, stretches);
  PerNode scales{};
  for (std::size_t i = 0; i < stretches.size(); ++i) {
    const double weight = stretches[i].volume() / kTerms;
    for (int node = 0; node < kNodes; ++node) {
      for (int k = 0; k < kTerms; ++k)
        scales[node] += std::abs(values[(node * stretches.size() + i) * kTerms + k]) * weight;
    }
  }
  patch.scale = Surface::through(scales);
  if (patch.scale.vanishes) scales.fill(1);
  while (!stretches.empty()) {
    std::vector<Stretch> finer;
    for (std::size_t i = 0; i < stretches.size(); ++i) {
      const Panel panel = panel_through(stretches[i], std::span(values).subspan(i * kTerms),
                                        stretches.size() * kTerms, scales);
      if (panel.error() <= kPanelTolerance) {
        patch.panels.push_back(panel);
      } else {
        finer.insert(finer.end(), {{panel.from, panel.at(0.5)}, {panel.at(0.5), panel.to}});
      }
    }
    if (patch.panels.size() + finer.size() > kMostPanels) throw Error("it is too rough");
    stretches = finer;
    if (!stretches.empty()) values = nodes.profiles(model, stretches);
  }
  std::ranges::sort(patch.panels, {}, &Panel::from);
}

/// Along both diagonals, in steps that differ, so that a narrow window in mass or redshift is seen.
std::vector<Point> checkpoints() {
  std::vector<Point> places;
  for (const int steps : {16, 15}) {
    for (int i = 0; i <= steps; ++i) {
      const double along = std::clamp(1.0 * i / steps, kInside, 1 - kInside);
      places.push_back({along, steps % 2 == 0 ? along : 1 - along});
    }
  }
  return places;
}

double misfit(double fitted, double wanted, double scale) {
  if (fitted == wanted) return 0;
  const double share = std::abs(fitted - wanted) / scale;
  return std::isnan(share) ? HUGE_VAL : share;
}

double worst_error(const ArrayModel& model, const Patch& patch) {
  static const std::vector<Point> places = checkpoints();
  const Samples truth(model, patch.corner, patch.size, places);
  const std::size_t count = patch.panels.size();
  const auto s = [&](std::size_t place, std::size_t i) {
    constexpr double kGoldenRatio = 0.6180339887498949;
    return patch.panels[i].at(std::fmod(kGoldenRatio * static_cast<double>(place + i + 1), 1));
  };
  Values values;
  if (count > 0)
    values =
        truth.profiles(model, count, [&](std::size_t place, std::size_t i) { return std::exp(s(place, i)); });
  double worst = 0;
  for (std::size_t place = 0; place < places.size(); ++place) {
    const PerNode weights = weights_at(places[place]);
    const double radius = patch.radius.at(weights), scale = patch.scale.at(weights);
    double error = 3 * misfit(radius, truth.radius[place], radius);
    for (std::size_t i = 0; i < count; ++i) {
      const Panel& panel = patch.panels[i];
      const double fitted = scale * panel.value(panel.blend(weights), s(place, i));
      error += misfit(fitted, values[place * count + i], scale) * panel.volume();
    }
    worst = std::max(worst, error);
  }
  return worst;
}

Patch fitted_patch(const ArrayModel& model, const Point& corner, const Point& size) {
  std::array<Point, kNodes> places{};
  for (int node = 0; node < kNodes; ++node) places[node] = {kNode[node / kSide], kNode[node % kSide]};
  Patch patch{corner, size};
  try {
    const Samples nodes(model, corner, size, places);
    patch.radius = Surface::through(nodes.radius);
    if (model.profile && !patch.radius.vanishes) fit_panels(model, nodes, patch);
    patch.error = worst_error(model, patch);
  } catch (const Error&) {
    // A model may fail where no halo is. If it fails for a real one, the direct call will say so.
    patch.error = HUGE_VAL;
  }
  if (!patch.fits()) patch.panels = std::vector<Panel>();
  return patch;
}

std::vector<Patch> halves_of(const ArrayModel& model, const Patch& patch, int axis) {
  Point size = patch.size, middle = patch.corner;
  size[axis] /= 2;
  middle[axis] += size[axis];
  return {fitted_patch(model, patch.corner, size), fitted_patch(model, middle, size)};
}

double least_error(const std::vector<Patch>& halves) { return std::min(halves[0].error, halves[1].error); }

/// A halving is idle if neither half is much better than the whole.
void refine(const ArrayModel& model, Patch& patch, int axis, int halvings, int idle) {
  if (patch.fits() || halvings == kMostHalvings || idle == kMostIdleHalvings) return;
  patch.axis = axis;
  patch.halves = halves_of(model, patch, axis);
  if (least_error(patch.halves) > kTolerance) {
    std::vector<Patch> others = halves_of(model, patch, 1 - axis);
    if (least_error(others) < least_error(patch.halves)) {
      patch.halves = std::move(others);
      patch.axis = 1 - axis;
    }
  }
  const double least = least_error(patch.halves);
  const bool helped = least <= kTolerance || (least < patch.error / 4 && std::isfinite(patch.error));
  for (Patch& half : patch.halves)
    refine(model, half, helped ? patch.axis : 1 - patch.axis, halvings + 1, helped ? idle : idle + 1);
}

}  // namespace

struct ProfileFit::Place {
  const Patch* patch = nullptr;  // null where there is no fit
  PerNode weights{};
};

ProfileFit::ProfileFit(ArrayModel model)
    : model_(std::move(model)),
      roots_(static_cast<std::size_t>((kEnd[0] - kFirst[0]) * (kEnd[1] - kFirst[1]))) {}

ProfileFit::~ProfileFit() = default;

ProfileFit::Place ProfileFit::locate(double mass, double z) const {
  const Point point{std::log2(mass), 2 * std::log2(z)};
  if (!(point[0] >= kFirst[0] && point[0] < kEnd[0] && point[1] >= kFirst[1] && point[1] < kEnd[1]))
    return {};
  const Point corner{std::floor(point[0]), std::floor(point[1])};
  const double index = (corner[0] - kFirst[0]) * (kEnd[1] - kFirst[1]) + corner[1] - kFirst[1];
  const Patch* patch = &roots_.get(static_cast<std::size_t>(index), [&] {
    Patch root = fitted_patch(model_, corner, {1, 1});
    refine(model_, root, 0, 0, 0);
    return root;
  });
  while (!patch->halves.empty())
    patch = &patch->halves[point[patch->axis] < patch->halves[1].corner[patch->axis] ? 0 : 1];
  if (!patch->fits()) return {};
  return {patch, weights_at({(point[0] - patch->corner[0]) / patch->size[0],
                             (point[1] - patch->corner[1]) / patch->size[1]})};
}

double ProfileFit::radius(double mass, double z) const {
  const Place place = locate(mass, z);
  return place.patch != nullptr ? place.patch->radius.at(place.weights) : model_.radius({mass}, {z})[0];
}

void ProfileFit::profile(double mass, double z, std::span<const double> r, std::span<double> values) const {
  const auto [patch, weights] = locate(mass, z);
  if (patch == nullptr || patch->panels.empty()) {
    std::ranges::copy(model_.profile({r.begin(), r.end()}, Values(r.size(), mass), Values(r.size(), z)),
                      values.begin());
    return;
  }
  const double per_radius = 1 / patch->radius.at(weights), scale = patch->scale.at(weights);
  const Panel* panel = nullptr;
  Series terms{};
  for (std::size_t i = 0; i < r.size(); ++i) {
    const double s = std::log(r[i] * per_radius);
    if (panel == nullptr || s < panel->from || s > panel->to) {
      panel = &*std::ranges::lower_bound(patch->panels.begin(), patch->panels.end() - 1, s, {}, &Panel::to);
      terms = panel->blend(weights);
    }
    values[i] = scale * panel->value(terms, s);
  }
}

}  // namespace pp::python
