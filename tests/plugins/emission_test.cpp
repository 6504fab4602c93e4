#include "maps/unresolved/emission.hpp"

#include "tests/plugins/support.hpp"

namespace pp::test {
namespace {

constexpr double kDistance = 2080;  // a layer's middle
constexpr double kWavenumber = 0.4;

double share_in_halos(const std::string& name, double least_found, std::optional<double> pixel) {
  const Plugin plugin = load(name, {}, context(true));
  const auto catalogue = [&](double mass, double z) {
    return cosmology().abundance_above(std::max(mass, least_found), z);
  };
  const auto census = take_census(cosmology(), catalogue, {kDistance, kDistance + 1}, 1e10, {5e13});
  return Emission(plugin, census, pixel).share_in_halos(plugin, kDistance, kWavenumber)[0];
}

// The example's halos are uniform spheres of 200 times the mean density, less ones of that density.
TEST(Emission, CompensatedHalosPaintTheirShareOfAWave) {
  const double z = cosmology().redshift_at(kDistance);
  const auto share_above = [&](double least) {
    double share = 0;
    for (const Interval& bin : Interval{std::log(least), std::log(1e16)}.split(0.02)) {
      const double mass = std::exp(bin.middle()), start = kWavenumber * cosmology().lagrangian_radius(mass);
      share += bin.length() * cosmology().mass_function(mass, z) * cosmology().bias(mass, z) * mass *
               (top_hat_window(start / std::cbrt(200)) - top_hat_window(start));
    }
    return share / cosmology().matter_density();
  };
  EXPECT_RELATIVE(share_in_halos("column", 1e14, 1e-3), share_above(1e13), 0.02);
  EXPECT_RELATIVE(share_in_halos("column", 1e14, std::nullopt), share_above(1e14), 0.02);
}

TEST(Emission, GasHasOneShareInHalosAtRestAndInMotion) {
  EXPECT_RELATIVE(share_in_halos("ksz", 1e14, 1e-3), share_in_halos("tau", 1e14, 1e-3), 1e-4);
  EXPECT_EQ(share_in_halos("tsz", 1e14, 1e-3), 0);
}

}  // namespace
}  // namespace pp::test
