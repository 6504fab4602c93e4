#include "libpp/halos/abundance_table.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <tuple>

#include "libpp/core/error.hpp"

namespace pp {
namespace {

/// The segment of a rising list of two or more that holds a value, and the value's share of the way along it.
std::pair<std::size_t, double> locate(const std::vector<double>& nodes, double value) {
  const std::size_t i = std::upper_bound(nodes.begin() + 1, nodes.end() - 1, value) - nodes.begin() - 1;
  return {i, (value - nodes[i]) / (nodes[i + 1] - nodes[i])};
}

[[noreturn]] void refuse(const std::string& reason) { throw InputError("halos.abundance_table: " + reason); }

}  // namespace

double Polyline::operator()(double at) const {
  const auto [i, share] = locate(x, at);
  return y[i] + share * (y[i + 1] - y[i]);
}

AbundanceTable::AbundanceTable(std::vector<AbundanceRow> rows) {
  for (const auto& [z, mass, abundance] : rows) {
    if (z >= 0 && mass > 0 && abundance > 0 && std::isfinite(z + mass + abundance)) continue;
    refuse(
        fmt::format("the row ({:g}, {:g}, {:g}) needs a redshift of 0 or more and a positive mass and n(>M)",
                    z, mass, abundance));
  }
  std::sort(rows.begin(), rows.end(), [](const AbundanceRow& a, const AbundanceRow& b) {
    return std::tie(a.redshift, a.mass) < std::tie(b.redshift, b.mass);
  });
  for (const auto& [z, mass, abundance] : rows) {
    if (redshifts_.empty() || z != redshifts_.back()) {
      redshifts_.push_back(z);
      curves_.emplace_back();
    } else if (std::log(mass) <= curves_.back().x.back() || std::log(abundance) >= curves_.back().y.back()) {
      refuse(fmt::format("n(>M) must fall as the mass rises, but does not at z = {:g}, M = {:g}", z, mass));
    }
    curves_.back().x.push_back(std::log(mass));
    curves_.back().y.push_back(std::log(abundance));
  }
  for (std::size_t i = 0; i < curves_.size(); ++i) {
    if (curves_[i].x.size() < 2) refuse(fmt::format("z = {:g} needs at least two masses", redshifts_[i]));
  }
}

void AbundanceTable::require_redshifts(double z_min, double z_max) const {
  constexpr double kRounding = 1e-4;
  if (z_min >= redshifts_.front() - kRounding && z_max <= redshifts_.back() + kRounding) return;
  refuse(fmt::format("it covers z = {:g} to {:g}, but the run needs {:g} to {:g}", redshifts_.front(),
                     redshifts_.back(), z_min, z_max));
}

double AbundanceTable::abundance_above(double mass, double z) const {
  const double log_mass = std::log(mass);
  if (curves_.size() == 1) return std::exp(curves_[0](log_mass));
  const auto [i, share] = locate(redshifts_, z);
  return std::exp(std::lerp(curves_[i](log_mass), curves_[i + 1](log_mass), std::clamp(share, 0.0, 1.0)));
}

}  // namespace pp
