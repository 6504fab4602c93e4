// Spreads each halo's mass as a Gaussian. The map is a comoving surface density, and a halo at a distance d
// adds M / d^2 to its integral over the sky.
#include <ppsky/plugin.hpp>

struct Blob {
  static constexpr ppsky::About kAbout{"blob", "Halos' mass as Gaussian blobs", /*min_mass=*/1e12};
  static constexpr ppsky::Parameter kParameters[] = {
      {"width", PPSKY_NUMBER, "0.5", "R200m", "The Gaussian's standard deviation"}};

  explicit Blob(ppsky::Setup& setup) : host(setup.host()), width(setup.positive("width")) {
    setup.add_map(/*suffix=*/"", "solMass/Mpc2", "Surface density of halos");
  }

  double sigma(double mass, double z) const { return width * host.halo_radius(mass, z); }

  // Where the profile ends, in comoving Mpc.
  double radius(double mass, double z) const { return 6 * sigma(mass, z); }

  // The signal per comoving Mpc of line of sight, as a function of the distance from the centre.
  auto profile(double mass, double z) const {
    const double s = sigma(mass, z);
    const double peak = mass / std::pow(2 * std::numbers::pi * s * s, 1.5);
    return [=](double r) { return peak * std::exp(-r * r / (2 * s * s)); };
  }

  ppsky::Host host;
  double width;
};

PPSKY_PLUGIN(Blob)
