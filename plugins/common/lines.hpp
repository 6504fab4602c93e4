#pragma once

#include <algorithm>
#include <array>
#include <ppsky/plugin.hpp>

namespace models {

constexpr ppsky::Parameter band_parameter(const char* default_band) {
  return {"band", PPSKY_LIST, default_band, "GHz", "The lowest and the highest observed frequency"};
}
inline constexpr ppsky::Parameter kChannels{"channels", PPSKY_INTEGER, "8", "",
                                            "The number of equal channels in the band"};
inline constexpr ppsky::Parameter kSfrScatter{"sfr_scatter", PPSKY_NUMBER, "0.3", "dex",
                                              "Scatter in a halo's star formation rate"};

inline void add_band(ppsky::Setup& setup, const std::string& description) {
  const std::vector<double> band = setup.list("band");
  if (band.size() != 2) throw std::invalid_argument("band needs two frequencies, as in [26, 34]");
  setup.add_channels(band[0], band[1], setup.integer("channels"), description);
}

inline double read_scatter(const ppsky::Setup& setup, const char* name) {
  const double dex = setup.number(name);
  if (dex < 0 || dex > 2) throw std::invalid_argument(std::string(name) + " must be from 0 to 2 dex");
  return dex;
}

/// In Msun/yr: a fit to the table of Behroozi et al. (2013). Every line shares a halo's scatter.
inline double star_formation_rate(const ppsky::Halo& halo, double scatter_dex) {
  const double z = std::min(halo.redshift(), 6.0);
  const auto fit = [z, log_z = std::log(1 + z)](double p0, double p1, double p2, double p3) {
    return p0 + p1 * z / (1 + z) + p2 * log_z + p3 * z;
  };
  using std::numbers::ln10;
  const double x = std::log(halo.mass()) - ln10 * fit(11.557, -3.791, 4.575, -0.955);
  const double slopes =
      std::exp(-fit(2.071, -0.886, 0.921, -0.195) * x) + std::exp(-fit(-0.320, 6.353, -6.380, 1.317) * x);
  return std::exp(ln10 * fit(0.137, -2.909, 5.446, -1.052)) / slopes * halo.scatter("sfr", scatter_dex);
}

}  // namespace models
