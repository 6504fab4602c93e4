// The rotational lines of carbon monoxide: Li et al. (2016), or COMAP's fiducial model (Chung et al. 2022).
#include "common/lines.hpp"

namespace models {

class Co {
 public:
  static constexpr ppsky::About kAbout{"co", "CO lines J = 1 to 7 (Li et al. 2016, or COMAP's model)", 1e10};
  static constexpr ppsky::Parameter kParameters[] = {
      band_parameter("[26, 34]"),
      kChannels,
      {"model", PPSKY_TEXT, "li", "", "li, or comap, which is meant for z = 2.4 to 3.4"},
      {"transitions", PPSKY_LIST, "[1, 2, 3, 4, 5, 6, 7]", "", "The upper levels J of the lines to paint"},
      {"r21", PPSKY_NUMBER, "0.75", "", "L' of J = 2 over that of J = 1, which sets the higher lines too"},
      {"alpha", PPSKY_NUMBER, "1.37", "", "li: the slope in log L_IR = alpha log L' + beta"},
      {"beta", PPSKY_NUMBER, "-1.74", "", "li: the offset in that relation"},
      kSfrScatter,
      {"li_scatter", PPSKY_NUMBER, "0.3", "dex", "li: scatter in L' at a given star formation rate"},
      {"comap_scatter", PPSKY_NUMBER, "0.42", "dex", "comap: scatter in L' at a given mass"}};

  explicit Co(ppsky::Setup& setup)
      : comap_(setup.text("model") == "comap"),
        alpha_(setup.positive("alpha")),
        beta_(setup.number("beta")),
        sfr_scatter_(read_scatter(setup, "sfr_scatter")),
        scatter_(read_scatter(setup, comap_ ? "comap_scatter" : "li_scatter")) {
    if (!comap_ && setup.text("model") != "li") {
      throw std::invalid_argument("model must be li or comap, not '" + setup.text("model") + "'");
    }
    const double r21 = setup.positive("r21");
    if (r21 > 1) throw std::invalid_argument("r21 cannot exceed 1");
    const std::vector<double> levels = setup.list("transitions");
    if (levels.empty()) throw std::invalid_argument("transitions needs at least one line");
    for (const double j : levels) {
      if (j < 1 || j > 7 || j != std::floor(j) || std::ranges::count(levels, j) > 1) {
        throw std::invalid_argument("transitions must be different whole numbers from 1 to 7");
      }
      setup.add_line(115.271 * j);
      const double excitation = j == 1 ? 1 : 1 / (1 + (1 / r21 - 1) * std::exp(j - 2));
      lsun_per_l_prime_.push_back(4.9e-5 * j * j * j * excitation);
    }
    add_band(setup, "CO");
  }

  void luminosities(const ppsky::Halo& halo, std::span<double> per_line) const {
    const double l_prime = (comap_ ? comap(halo.mass()) : li(halo)) * halo.scatter("co", scatter_);
    for (size_t line = 0; line < per_line.size(); ++line) per_line[line] = lsun_per_l_prime_[line] * l_prime;
  }

 private:
  // Both give L' of J = 1 in K km/s pc^2.
  double li(const ppsky::Halo& halo) const {
    const double infrared = 1e10 * star_formation_rate(halo, sfr_scatter_);
    return std::exp((std::log(infrared) - beta_ * std::numbers::ln10) / alpha_);
  }
  static double comap(double mass) {
    const double x = mass / std::pow(10, 12.3);
    return std::pow(10, 10.63) / (std::pow(x, -2.85) + std::pow(x, -0.42));
  }

  bool comap_;
  double alpha_, beta_, sfr_scatter_, scatter_;
  std::vector<double> lsun_per_l_prime_;
};

}  // namespace models

PPSKY_PLUGIN(models::Co)
