#pragma once

#include <ppsky/plugin.hpp>

#include "common/physics.hpp"

namespace models {

inline constexpr ppsky::Parameter kTruncation{"truncation", PPSKY_NUMBER, "4", "R200c",
                                              "The sphere on which the profile ends"};
inline constexpr ppsky::Parameter kMassConversion{
    "mass_conversion", PPSKY_TEXT, "websky", "",
    "M200c from M200m: websky for Omega_m(z)^0.35, or nfw for Duffy's concentration"};

/// What Battaglia's fits to the gas in halos share: they scale with M200c and R200c.
class GasHalo {
 public:
  explicit GasHalo(ppsky::Setup& setup) : host_(setup.host()), truncation_(setup.positive("truncation")) {
    const std::string conversion = setup.text("mass_conversion");
    if (conversion != "websky" && conversion != "nfw") {
      throw std::invalid_argument("mass_conversion must be websky or nfw, not '" + conversion + "'");
    }
    through_nfw_ = conversion == "nfw";
  }

  double radius(double mass, double z) const { return truncation_ * r200c(m200c(mass, z), z); }

 protected:
  const ppsky::Host& host() const { return host_; }
  double baryon_share() const { return host_->omega_b / host_->omega_m; }
  /// Comoving.
  double r200c(double mass200c, double z) const { return host_.halo_radius(mass200c, z, PPSKY_M200C); }
  double m200c(double mass, double z) const {
    if (through_nfw_) return host_.convert_mass(mass, z, PPSKY_M200M, PPSKY_M200C);
    return mass * std::pow(host_->matter_density * std::pow(1 + z, 3) / host_.critical_density(z), 0.35);
  }

  /// A fit's parameter, as a power law in M200c / 1e14 Msun and in 1 + z.
  static auto scaling(double mass200c, double z) {
    return
        [log_m = std::log(mass200c / 1e14), log_z = std::log1p(z)](double value, double of_m, double of_z) {
          return value * std::exp(of_m * log_m + of_z * log_z);
        };
  }

 private:
  ppsky::Host host_;
  double truncation_;
  bool through_nfw_ = false;
};

}  // namespace models
