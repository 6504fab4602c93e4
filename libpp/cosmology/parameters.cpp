#include "libpp/cosmology/parameters.hpp"

#include <fmt/format.h>

#include "libpp/core/error.hpp"

namespace pp {
namespace {

void require_within(const char* key, double value, double low, double high, const char* hint = "") {
  if (value >= low && value <= high) return;
  throw InputError(fmt::format("cosmology.{} = {} is not between {} and {}{}", key, value, low, high, hint));
}

}  // namespace

void validate(const CosmologyParameters& parameters) {
  const CosmologyParameters& p = parameters;
  require_within("omega_m", p.omega_m, 0.02, 1);
  require_within("omega_b", p.omega_b, 1e-4, 1);
  if (p.omega_b > p.omega_m) {
    throw InputError(
        fmt::format("cosmology.omega_b = {} exceeds cosmology.omega_m = {}, which includes baryons",
                    p.omega_b, p.omega_m));
  }
  require_within("h", p.h, 0.2, 2, "; h is H0 in units of 100 km/s/Mpc, such as 0.68");
  require_within("m_nu", p.m_nu, 0, 1, "; it is the sum of the neutrino masses in eV, such as 0.06");
  if (omega_nu(p) > (p.omega_m - p.omega_b) / 2) {
    throw InputError(fmt::format("cosmology.m_nu = {} makes neutrinos over half of the dark matter", p.m_nu));
  }
  require_within("n_s", p.n_s, 0.2, 2);
  require_within("sigma8", p.sigma8, 0.01, 3);
  require_within("w0", p.w0, -3, -0.2);
  require_within("wa", p.wa, -4, 3);
  if (p.w0 + p.wa > -0.2) {
    throw InputError(fmt::format(
        "cosmology.w0 + cosmology.wa = {:g} is above -0.2, so matter would not dominate the early universe",
        p.w0 + p.wa));
  }
}

}  // namespace pp
