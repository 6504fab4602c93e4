// The optical depth to Thomson scattering.
#include "common/electrons.hpp"

namespace models {

struct Tau : Electrons {
  static constexpr ppsky::About kAbout{"tau", "Thomson optical depth of halos (Battaglia 2016) and the field",
                                       1e10};

  explicit Tau(ppsky::Setup& setup) : Electrons(setup) { setup.add_map("", "", "Thomson optical depth"); }

  void matter(double z, std::span<double> at_rest, std::span<double> /*per_velocity*/) const {
    at_rest[0] = mean_depth(z);
  }
};

}  // namespace models

PPSKY_PLUGIN(models::Tau)
