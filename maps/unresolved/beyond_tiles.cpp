#include "maps/unresolved/beyond_tiles.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "maps/paint/gaussian_field.hpp"
#include "maps/unresolved/shells.hpp"

namespace pp {
namespace {

constexpr double kLimberStep = 20;  // Mpc
/// Each slice of redshift has a field of its own, so that maps correlate as their kernels overlap.
constexpr std::array kSlices{0.0, 0.15, 0.3, 0.5, 0.75, 1.0, 1.4, 2.0, 3.0, 4.5, 8.0, HUGE_VAL};

/// The roots of Limber's spectrum, with the sign of the kernel.
std::vector<double> limber_amplitudes(const Plugin& plugin, std::size_t map, const Interval& redshifts,
                                      std::int64_t nside) {
  const Cosmology& cosmology = *plugin.context().cosmology;
  std::vector<double> values(distant_matter_l_max(nside) + 1);
  const Table log_power =
      Table::sample(-12, 8, 4000, [&](double log_k) { return std::log(cosmology.power()(std::exp(log_k))); });
  const Interval distances{cosmology.distance(redshifts.low), cosmology.distance(redshifts.high)};
  double sum = 0;
  for (const Interval& part : distances.split(kLimberStep)) {
    const double z = cosmology.redshift_at(part.middle());
    const double kernel = plugin.matter_response(z).at_rest[map] * cosmology.growth(z) / part.middle();
    sum += kernel;
    for (std::size_t ell = 1; ell < values.size(); ++ell) {
      values[ell] +=
          kernel * kernel * part.length() * std::exp(log_power(std::log((ell + 0.5) / part.middle())));
    }
  }
  for (std::size_t ell = 0; ell < values.size(); ++ell)
    values[ell] = std::copysign(std::sqrt(values[ell]), sum) * pixel_window(ell + 0.5, pixel_side(nside));
  return values;
}

std::vector<GaussianPart> slices_of(const Plugin& plugin, std::size_t map, std::int64_t nside) {
  const Interval redshifts{plugin.context().z_max, plugin.gaussian_matter_redshift()};
  std::vector<GaussianPart> parts;
  for (std::uint32_t slice = 0; slice + 1 < kSlices.size(); ++slice) {
    const Interval own = redshifts.overlap({kSlices[slice], kSlices[slice + 1]});
    if (own.length() == 0) continue;
    std::vector<double> amplitudes = limber_amplitudes(plugin, map, own, nside);
    if (std::ranges::count(amplitudes, 0.0) < std::ssize(amplitudes))
      parts.push_back({slice, std::move(amplitudes)});
  }
  return parts;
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
    add_gaussian_field(pixels, plugin.context().seed, slices_of(plugin, map, pixels.nside()), values);
    for (float& value : values) value += static_cast<float>(means[map]);
  }
}

}  // namespace pp
