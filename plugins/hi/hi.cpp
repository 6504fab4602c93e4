// The 21 cm line of neutral hydrogen in halos, from the fit of Villaescusa-Navarro et al. (2018).
#include "common/lines.hpp"

namespace models {

class Hi {
 public:
  static constexpr ppsky::About kAbout{"hi", "HI 21 cm line (Villaescusa-Navarro et al. 2018)", 1e10};
  static constexpr ppsky::Parameter kParameters[] = {band_parameter("[0.4, 0.8]"), kChannels};

  explicit Hi(ppsky::Setup& setup) : h_(setup.host()->h) {
    setup.add_line(1.420406);
    add_band(setup, "HI");
  }

  void luminosities(const ppsky::Halo& halo, std::span<double> per_line) const {
    // At z = 0 to 5, with masses in Msun/h.
    using Fit = std::array<double, 6>;
    static constexpr Fit kSlope{0.24, 0.53, 0.60, 0.76, 0.79, 0.74};
    static constexpr Fit kScale{4.3e10, 1.5e10, 1.3e10, 2.9e9, 1.4e9, 1.9e9};
    static constexpr Fit kCutoff{2e12, 6e11, 3.6e11, 6.7e10, 2.1e10, 2e10};
    const double z = std::clamp(halo.redshift(), 0.0, 5.0);
    const size_t row = std::min<size_t>(static_cast<size_t>(z), 4);
    const auto at = [&](const Fit& fit) {
      return std::lerp(fit[row], fit[row + 1], z - static_cast<double>(row));
    };
    const double x = halo.mass() * h_ / at(kCutoff);
    constexpr double kLsunPerMsun = 6.25e-9;
    per_line[0] = kLsunPerMsun * at(kScale) / h_ * std::pow(x, at(kSlope)) * std::exp(-std::pow(x, -0.35));
  }

 private:
  double h_;
};

}  // namespace models

PPSKY_PLUGIN(models::Hi)
