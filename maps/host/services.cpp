#include "maps/host/services.hpp"

#include <gsl/gsl_cdf.h>
#include <gsl/gsl_randist.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "libpp/cosmology/mass_conversion.hpp"

namespace pp {
namespace {

constexpr double kNan = std::numeric_limits<double>::quiet_NaN();

const Cosmology& of(const ppsky_host* host) { return *static_cast<const Services*>(host)->cosmology; }

bool is_definition(std::int32_t code) { return code >= PPSKY_M200M && code <= PPSKY_M500C; }

MassDefinition definition_of(std::int32_t code) {
  if (code == PPSKY_M200M) return MassDefinition::k200m;
  return code == PPSKY_M200C ? MassDefinition::k200c : MassDefinition::k500c;
}

}  // namespace

Services::Services(const PluginContext& context) : ppsky_host{}, cosmology(context.cosmology) {
  const CosmologyParameters& p = cosmology->parameters();
  version = PPSKY_PLUGIN_VERSION;
  with_matter = context.with_matter ? 1 : 0;
  z_min = context.z_min;
  z_max = context.z_max;
  omega_nu = pp::omega_nu(p);
  omega_m = p.omega_m - omega_nu;
  omega_b = p.omega_b;
  h = p.h;
  n_s = p.n_s;
  sigma8 = p.sigma8;
  w0 = p.w0;
  wa = p.wa;
  matter_density = cosmology->matter_density();
  distance = [](const ppsky_host* host, double z) { return of(host).distance(z); };
  hubble = [](const ppsky_host* host, double z) { return of(host).hubble(z); };
  growth = [](const ppsky_host* host, double z) { return of(host).growth(z); };
  critical_density = [](const ppsky_host* host, double z) { return of(host).critical_density(z); };
  halo_radius = [](const ppsky_host* host, double mass, double z, std::int32_t code) {
    return is_definition(code) ? pp::halo_radius(of(host), definition_of(code), mass, z) : kNan;
  };
  convert_mass = [](const ppsky_host* host, double mass, double z, std::int32_t from, std::int32_t to) {
    if (!is_definition(from) || !is_definition(to)) return kNan;
    return convert_mass_nfw(of(host), mass, z, definition_of(from), definition_of(to));
  };
  normal_quantile = gsl_cdf_ugaussian_Pinv;
  poisson_quantile = pp::poisson_quantile;
  // The background draws whole bins of 0.1 dex.
  draw_mass = std::pow(10, std::round(10 * std::log10(context.draw_mass)) / 10);
  growth_rate = [](const ppsky_host* host, double z) { return of(host).growth_rate(z); };
  mass_function = [](const ppsky_host* host, double mass, double z) {
    return of(host).mass_function(mass, z);
  };
  for (const Passband& each : context.bands) bands.push_back(each.view());
  band_count = bands.size();
  band = [](const ppsky_host* host, std::size_t index) {
    return index < host->band_count ? &static_cast<const Services*>(host)->bands[index] : nullptr;
  };
}

std::int64_t poisson_quantile(double uniform, double mean) {
  if (!(mean > 0)) return 0;
  const double sigma = std::sqrt(mean);
  constexpr double kNearlyNormal = 1e4;
  if (mean > kNearlyNormal) {
    const double g = gsl_cdf_ugaussian_Pinv(uniform);
    return std::llround(std::min(mean + sigma * g + (g * g - 1) / 6, 0x1p62));
  }
  // Less than 1e-11 of the probability lies below the start.
  auto count = static_cast<unsigned>(std::max(0.0, mean - 7 * sigma));
  double probability = count == 0 ? std::exp(-mean) : gsl_ran_poisson_pdf(count, mean);
  for (double sum = probability; sum < uniform && (count < mean || probability > 1e-16); sum += probability) {
    probability *= mean / ++count;
  }
  return count;
}

}  // namespace pp
