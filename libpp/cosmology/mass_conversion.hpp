#pragma once

#include "libpp/cosmology/background.hpp"

namespace pp {

/// The virial density is that of Bryan & Norman (1998).
enum class MassDefinition { k200m, k200c, k500c, kVirial };

/// The radius in comoving Mpc that encloses a mass of this definition.
double halo_radius(const Background& background, MassDefinition definition, double mass, double z);

/// The concentration R200m / r_s of Duffy et al. (2008).
double duffy_concentration(const Background& background, double m200m, double z);

/// Converts through an NFW profile with that concentration.
double convert_mass_nfw(const Background& background, double mass, double z, MassDefinition from,
                        MassDefinition to);

/// The same for a mass within any mean comoving density, in Msun/Mpc^3.
double m200m_from_density(const Background& background, double mass, double z, double density);

/// M200c / M200m by WebSky's rule, Omega_m(z)^0.35.
double websky_m200c_ratio(const Background& background, double z);

}  // namespace pp
