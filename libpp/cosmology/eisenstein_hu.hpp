#pragma once

#include "libpp/cosmology/parameters.hpp"

namespace pp {

/// The matter transfer function of Eisenstein & Hu (1998), with baryon wiggles. Equation numbers are theirs.
class EisensteinHu {
 public:
  explicit EisensteinHu(const CosmologyParameters& parameters);

  /// k is in 1/Mpc.
  double operator()(double k) const;

 private:
  double baryon_share_;
  double k_equality_;
  double sound_horizon_;
  double k_silk_;
  double alpha_c_, beta_c_, alpha_b_, beta_b_, beta_node_;
};

}  // namespace pp
