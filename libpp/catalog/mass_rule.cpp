#include "libpp/catalog/mass_rule.hpp"

#include <fmt/format.h>

#include <cmath>

#include "libpp/cosmology/mass_conversion.hpp"

namespace pp::catalog {

double MassRule::halo_density() const { return plan_.halo_density * std::pow(background_.parameters().h, 2); }

double MassRule::m200m(double mass, double z) const {
  if (!needs_redshift()) return mass;
  if (halo_density() > 0) return m200m_from_density(background_, mass, z, halo_density());
  using enum MassDefinition;
  const MassDefinition from = plan_.mass == kM200c ? k200c : plan_.mass == kM500c ? k500c : kVirial;
  return convert_mass_nfw(background_, mass, z, from, k200m);
}

std::string MassRule::describe() const {
  const CosmologyParameters& p = background_.parameters();
  if (plan_.mass == kRadius) {
    return fmt::format("M200m is the mass within the Lagrangian radius, for Omega_m = {:g} and h = {:g}",
                       p.omega_m, p.h);
  }
  if (!needs_redshift()) return "";
  std::string mass(name_of(plan_.mass));
  if (halo_density() > 0) {
    mass += fmt::format(", which its radii show to be within {:.0f} times the mean density,",
                        halo_density() / background_.matter_density());
  } else if (plan_.mass == kMvir) {
    mass += ", within the density of Bryan & Norman (1998),";
  }
  return mass + " becomes M200m through an NFW profile with the concentration of Duffy et al. (2008)";
}

}  // namespace pp::catalog
