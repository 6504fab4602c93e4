// All the matter along each sight line, with halos as uniform spheres of R200m.
#include <ppsky/plugin.hpp>

struct Column {
  static constexpr ppsky::About kAbout{"column", "The comoving surface density of matter", /*min_mass=*/1e13};

  explicit Column(ppsky::Setup& setup) : host(setup.host()) {
    setup.add_map(/*suffix=*/"", "solMass/Mpc2", "Surface density of matter");
  }

  // What one Mpc at the mean density adds. The host multiplies it by 1 + delta.
  void matter(double /*z*/, std::span<double> at_rest, std::span<double> /*per_velocity*/) const {
    at_rest[0] = host->matter_density;
  }

  double radius(double mass, double z) const { return host.halo_radius(mass, z); }

  auto profile(double /*mass*/, double /*z*/) const {
    return [density = 200 * host->matter_density](double /*r*/) { return density; };
  }

  // The matter already holds the halos' mass, so each gives it back from a sphere of this density.
  double compensation(double /*z*/) const { return host->matter_density; }

  ppsky::Host host;
};

PPSKY_PLUGIN(Column)
