// Turns a response of any length into a few weights that integrate every smooth spectrum.
#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <numeric>

#include "libpp/io/words.hpp"
#include "maps/observe/passband_file.hpp"

namespace pp {
namespace {

/// Spectra count as cubics over panels this wide in ln(frequency), which is good to 1e-4 at 857 GHz.
constexpr double kPanel = 0.05;
constexpr std::array kNodes{0.0694318, 0.3300095, 0.6699905, 0.9305682};
constexpr double kFinestStep = 1e-3;  // in ln(frequency)

/// Adds a weight at one frequency to the nodes of its panel.
void share_out(double ghz, double weight, std::map<int, std::array<double, kNodes.size()>>& panels) {
  const double place = std::log(ghz) / kPanel;
  auto& weights = panels[static_cast<int>(std::floor(place))];
  for (std::size_t i = 0; i < kNodes.size(); ++i) {
    double share = weight;
    for (std::size_t j = 0; j < kNodes.size(); ++j) {
      if (j != i) share *= (place - std::floor(place) - kNodes[j]) / (kNodes[i] - kNodes[j]);
    }
    weights[i] += share;
  }
}

double nominal_frequency(const std::string& name, double centre) {
  constexpr const char* kDigits = "0123456789";
  double best = 0;
  for (std::size_t at = name.find_first_of(kDigits); at != std::string::npos;) {
    const std::size_t end = name.find_first_not_of("0123456789.", at);
    const double number = parse_number(name.substr(at, end - at)).value_or(0);
    if (std::abs(number - centre) < std::abs(best - centre)) best = number;
    at = name.find_first_of(kDigits, end);
  }
  return std::abs(best / centre - 1) < 0.15 ? best : std::round(10 * centre) / 10;
}

}  // namespace

Passband make_passband(const std::string& name, std::span<const double> ghz,
                       std::span<const double> response) {
  std::map<int, std::array<double, kNodes.size()>> panels;
  for (std::size_t i = 1; i < ghz.size(); ++i) {
    if (response[i - 1] == 0 && response[i] == 0) continue;
    const int steps = 4 + static_cast<int>(std::log(ghz[i] / ghz[i - 1]) / kFinestStep);
    for (int step = 0; step < steps; ++step) {
      const double t = (step + 0.5) / steps;
      share_out(std::lerp(ghz[i - 1], ghz[i], t),
                std::lerp(response[i - 1], response[i], t) * (ghz[i] - ghz[i - 1]) / steps, panels);
    }
  }
  Passband band{name, 0, {}, {}};
  for (const auto& [panel, weights] : panels) {
    for (const double node : kNodes) band.frequencies.push_back(std::exp(kPanel * (panel + node)));
    band.weights.insert(band.weights.end(), weights.begin(), weights.end());
  }
  const auto sum = [&](const auto& term) {
    return std::transform_reduce(band.weights.begin(), band.weights.end(), band.frequencies.begin(), 0.0,
                                 std::plus(), term);
  };
  band.ghz =
      nominal_frequency(name, sum(std::multiplies()) / std::reduce(band.weights.begin(), band.weights.end()));
  const double flat = band.ghz * sum(std::divides());
  for (double& weight : band.weights) weight /= flat;
  return band;
}

}  // namespace pp
