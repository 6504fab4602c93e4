#include "maps/unresolved/beyond_tiles.hpp"

#include <algorithm>
#include <cmath>

#include "maps/paint/gaussian_field.hpp"
#include "maps/unresolved/shells.hpp"

namespace pp {
namespace {

constexpr double kLimberStep = 20;  // Mpc

std::vector<double> limber_spectrum(const Cosmology& cosmology, const Plugin& plugin, std::size_t map,
                                    const Interval& distances, std::int64_t nside) {
  std::vector<double> c_ell(distant_matter_l_max(nside) + 1);
  const Table log_power =
      Table::sample(-12, 8, 4000, [&](double log_k) { return std::log(cosmology.power()(std::exp(log_k))); });
  for (const Interval& part : distances.split(kLimberStep)) {
    const double z = cosmology.redshift_at(part.middle());
    const double kernel = plugin.matter_response(z).at_rest[map] * cosmology.growth(z) / part.middle();
    for (std::size_t ell = 1; ell < c_ell.size(); ++ell) {
      c_ell[ell] +=
          kernel * kernel * part.length() * std::exp(log_power(std::log((ell + 0.5) / part.middle())));
    }
  }
  for (std::size_t ell = 0; ell < c_ell.size(); ++ell)
    c_ell[ell] *= std::pow(pixel_window(ell + 0.5, pixel_side(nside)), 2);
  return c_ell;
}

}  // namespace

void add_distant_matter(const DiffuseSource& source, const PixelSet& pixels, std::span<SkyMap> maps) {
  const Plugin& plugin = source.plugin();
  const double z_max = plugin.context().z_max;
  if (plugin.gaussian_matter_redshift() <= z_max) return;
  const Cosmology& cosmology = *plugin.context().cosmology;
  const Interval distances{cosmology.distance(z_max), cosmology.distance(plugin.gaussian_matter_redshift())};
  const std::vector<double> means = source.matter_means(distances);
  for (std::size_t map = 0; map < means.size(); ++map) {
    std::vector<float>& values = maps[source.first_map() + map].values;
    add_gaussian_field(pixels, plugin.context().seed,
                       limber_spectrum(cosmology, plugin, map, distances, pixels.nside()), values);
    for (float& value : values) value += static_cast<float>(means[map]);
  }
}

}  // namespace pp
