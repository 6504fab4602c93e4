#include "libpp/catalog/header_checks.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>

namespace pp::catalog {

bool differ(double a, double b) { return std::abs(a - b) > 1e-3 * std::max({1.0, std::abs(a), std::abs(b)}); }

std::string cosmology_conflict(const std::string& file, const CosmologyParameters& own,
                               const CosmologyParameters& used) {
  using P = CosmologyParameters;
  constexpr std::array<std::pair<std::string_view, double P::*>, 8> kKeys{{{"omega_m", &P::omega_m},
                                                                           {"omega_b", &P::omega_b},
                                                                           {"h", &P::h},
                                                                           {"n_s", &P::n_s},
                                                                           {"sigma8", &P::sigma8},
                                                                           {"w0", &P::w0},
                                                                           {"wa", &P::wa},
                                                                           {"m_nu", &P::m_nu}}};
  for (const auto& [key, member] : kKeys) {
    if (!differ(own.*member, used.*member)) continue;
    return fmt::format("{} was made with cosmology.{} = {:g}, but this command uses {:g}", file, key,
                       own.*member, used.*member);
  }
  return "";
}

void state_cosmology(const std::string& file, PartialCosmology stated, std::optional<double> omega_lambda,
                     SourceInfo& info) {
  const auto keep_within = [](std::optional<double>& value, double low, double high) {
    if (!(value >= low && value <= high)) value.reset();
  };
  keep_within(stated.omega_m, 0.05, 1);
  keep_within(stated.h, 0.2, 2);
  keep_within(stated.omega_b, 1e-4, stated.omega_m.value_or(0));  // a run without gas says 0
  info.header.partial_cosmology = stated;
  if (stated.omega_m && omega_lambda && std::abs(*stated.omega_m + *omega_lambda - 1) > 0.01) {
    info.warnings.push_back(
        fmt::format("{} has Omega_m = {:g} and Omega_Lambda = {:g}, but is read as a flat universe", file,
                    *stated.omega_m, *omega_lambda));
  }
}

}  // namespace pp::catalog
