// The 158 micron line of ionised carbon, from the relation of Silva et al. (2015).
#include "common/lines.hpp"

namespace models {

class Cii {
 public:
  static constexpr ppsky::About kAbout{"cii", "[CII] 158 micron line (Silva et al. 2015)", 1e10};
  static constexpr ppsky::Parameter kParameters[] = {
      band_parameter("[350, 430]"),
      kChannels,
      {"slope", PPSKY_NUMBER, "0.8475", "", "In log L = slope log SFR + offset, with Lsun and Msun/yr"},
      {"offset", PPSKY_NUMBER, "7.2203", "", "The offset in that relation"},
      kSfrScatter};

  explicit Cii(ppsky::Setup& setup)
      : slope_(setup.number("slope")),
        scale_(std::pow(10, setup.number("offset"))),
        sfr_scatter_(read_scatter(setup, "sfr_scatter")) {
    setup.add_line(1900.54);
    add_band(setup, "[CII]");
  }

  void luminosities(const ppsky::Halo& halo, std::span<double> per_line) const {
    per_line[0] = scale_ * std::pow(star_formation_rate(halo, sfr_scatter_), slope_);
  }

 private:
  double slope_, scale_, sfr_scatter_;
};

}  // namespace models

PPSKY_PLUGIN(models::Cii)
