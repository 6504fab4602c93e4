#include "maps/observe/observation.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <optional>
#include <ppsky/plugin.hpp>

#include "libpp/core/error.hpp"
#include "libpp/core/mpi.hpp"
#include "maps/host/library.hpp"
#include "maps/observe/cmb.hpp"
#include "maps/observe/instrument.hpp"
#include "maps/observe/potential_power.hpp"

namespace pp {
namespace {

/// Gives each band its own number.
void spread(const char* key, std::vector<double>& values, std::size_t bands, double most) {
  if (values.size() > 1 && values.size() != bands) {
    throw InputError(fmt::format("observe.{} has {} numbers; give one, or one for each of the {} bands", key,
                                 values.size(), bands));
  }
  for (const double value : values) {
    if (!(value >= 0 && value <= most))
      throw InputError(fmt::format("observe.{} = {} is not between 0 and {:g}", key, value, most));
  }
  values.resize(bands, values.empty() ? 0 : values[0]);
}

/// One of the plugins' maps.
struct Part {
  const Plugin& plugin;
  std::size_t index;  // among the plugin's maps
  std::size_t place;  // among all

  const MapRole& role() const { return plugin.roles()[index]; }
  const std::string& name() const { return plugin.maps()[index].name; }
};

std::vector<Part> parts_of(std::span<const Plugin> plugins) {
  std::vector<Part> parts;
  for (const Plugin& plugin : plugins) {
    for (std::size_t i = 0; i < plugin.maps().size(); ++i) parts.push_back({plugin, i, parts.size()});
  }
  return parts;
}

const Part* find_lens(const std::vector<Part>& parts) {
  const auto found = std::ranges::find_if(parts, [](const Part& part) { return part.role().lenses_cmb; });
  return found == parts.end() ? nullptr : &*found;
}

/// Takes from TT the power that the plugins paint.
CmbSpectra without_painted(CmbSpectra spectra, const std::vector<Part>& parts, double k_min) {
  constexpr int kLastMultipole = 300;  // where the ISW is a millionth of TT
  for (const Part& part : parts) {
    if (!part.role().part_of_cmb) continue;
    const std::vector<double> painted = potential_power(part.plugin, part.index, kLastMultipole, k_min);
    const double microkelvin = part.role().microkelvin[0];
    for (int l = 2; l <= kLastMultipole; ++l) {
      spectra.tt[l] = std::max(0.0, spectra.tt[l] - microkelvin * microkelvin * painted[l]);
    }
  }
  return spectra;
}

void hand_over(Stokes values, const MapInfo& info, const Cards& cards, const PolarisedSink& sink) {
  PolarisedMap map{
      {{info, std::move(values[0])}, {info, std::move(values[1])}, {info, std::move(values[2])}}};
  sink(map, cards);
}

/// Adds the plugins' maps to a band's temperature, and returns their names.
std::vector<std::string> add_parts(const std::vector<Part>& parts, std::span<const SkyMap> maps,
                                   std::size_t band, double beam_arcmin, const PixelSet& pixels,
                                   std::vector<float>& temperature) {
  std::vector<std::string> names;
  SkyMap sum{{}, std::vector<float>(pixels.local_size())};
  for (const Part& part : parts) {
    const auto factor = static_cast<float>(part.role().microkelvin[band]);
    if (factor == 0) continue;
    names.push_back(fmt::format("{:.7g} {}", factor, part.name()));
    std::ranges::transform(sum.values, maps[part.place].values, sum.values.begin(),
                           [factor](float total, float value) { return total + factor * value; });
  }
  if (beam_arcmin > 0) sum = through_beam(std::move(sum), beam_arcmin, pixels);
  std::ranges::transform(temperature, sum.values, temperature.begin(), std::plus());
  return names;
}

}  // namespace

struct Observation::LensedCmb {
  Stokes at_centres;
  std::optional<SkyAlm> harmonics;  // only if a band has a beam
};

std::vector<std::filesystem::path> ObserveConfig::files() const {
  std::vector<std::filesystem::path> all{cmb_spectra};
  for (const std::string& band : bands) all.emplace_back(BandEntry(band).file);
  std::erase(all, std::filesystem::path());
  return all;
}

Observation::Observation(ObserveConfig config, const Cosmology& cosmology, Notices& notices)
    : config_(std::move(config)), spectra_(default_cmb_spectra()) {
  if (config_.bands.empty()) throw InputError("observe.bands is empty");
  spread("beam_arcmin", config_.beam_arcmin, config_.bands.size(), 1800);
  spread("noise_uk_arcmin", config_.noise_uk_arcmin, config_.bands.size(), 1e12);
  if (!(config_.flux_cut_jy >= 0))
    throw InputError(fmt::format("observe.flux_cut_jy = {} is negative", config_.flux_cut_jy));
  for (const std::string& entry : config_.bands) {
    Passband band = read_passband(BandEntry(entry), notices);
    if (std::ranges::count(bands_, band.name, &Passband::name) > 0) {
      throw InputError(
          fmt::format("observe.bands has two bands that would both be written to sky_{}.fits", band.name));
    }
    if (!is_plain_name("sky_" + band.name)) throw InputError("observe.bands: a passband's name is too long");
    bands_.push_back(std::move(band));
  }
  if (!config_.cmb) return;
  const bool own = !config_.cmb_spectra.empty();
  const std::string name = own ? config_.cmb_spectra.string() : "the built-in table";
  if (own) {
    spectra_ = read_cmb_spectra(LineReader(config_.cmb_spectra));
    notices.notes.push_back(fmt::format("{}: read {} spectra of the CMB up to l = {}", name,
                                        spectra_.lensed ? "lensed" : "unlensed", spectra_.last));
  }
  if (spectra_.lensed) {
    notices.warnings.push_back(
        name + " is lensed already, so the CMB is a Gaussian field that this sky does not lens");
  }
  if (const std::string misfit = cmb_misfit(spectra_, cosmology); !misfit.empty()) {
    notices.warnings.push_back(
        fmt::format("the CMB of {} does not fit this cosmology: {}; give observe.cmb_spectra "
                    "a table from CAMB or CLASS that does",
                    name, misfit));
  }
}

void Observation::describe_to(PluginContext& context) const {
  context.bands = bands_;
  context.flux_cut_jy = config_.flux_cut_jy;
}

void Observation::check(std::span<const Plugin> plugins, std::int64_t nside, Notices& notices) const {
  const std::vector<Part> parts = parts_of(plugins);
  for (const MapInfo& map : maps()) {
    const auto twin = std::ranges::find(parts, map.name, &Part::name);
    if (twin == parts.end()) continue;
    throw InputError(fmt::format("plugin '{}' has a map named '{}', as the observed sky does",
                                 twin->plugin.name(), map.name));
  }
  for (const Plugin& plugin : plugins) {
    const auto counts = [](const MapRole& role) {
      return role.lenses_cmb ||
             std::ranges::any_of(role.microkelvin, [](double factor) { return factor != 0; });
    };
    if (std::ranges::any_of(plugin.roles(), counts)) continue;
    notices.notes.push_back(
        fmt::format("plugin '{}' gives no spectrum, so the observed skies leave it out", plugin.name()));
  }
  if (!config_.cmb) return;
  if (spectra_.last < std::min<std::int64_t>(2 * nside, kCmbLastMultipole)) {
    notices.warnings.push_back(
        fmt::format("{} ends at l = {}, below twice maps.nside, and the CMB has no power beyond",
                    config_.cmb_spectra.string(), spectra_.last));
  }
  if (spectra_.lensed) return;
  const Part* lens = find_lens(parts);
  if (lens == nullptr) {
    notices.warnings.emplace_back(
        "no map holds the CMB's convergence, so its lens is a Gaussian field that has "
        "nothing to do with this sky; that takes the plugin kappa, and matter");
  } else if (lens->plugin.gaussian_matter_redshift() == 0 || lens->plugin.context().z_min > 0) {
    notices.warnings.push_back(
        fmt::format("the CMB is lensed too weakly, since {} lacks the matter before "
                    "lightcone.z_min or beyond lightcone.z_max",
                    lens->name()));
  }
}

std::vector<MapInfo> Observation::maps() const {
  std::vector<MapInfo> infos;
  if (config_.cmb && !spectra_.lensed) infos.push_back({"cmb_unlensed", "uK_CMB", "Unlensed CMB"});
  if (config_.cmb) infos.push_back({"cmb_lensed", "uK_CMB", "Lensed CMB"});
  for (const Passband& band : bands_) {
    infos.push_back(
        {"sky_" + band.name, "uK_CMB", "The sky " + ppsky::Band(band.view()).phrase(), band.ghz, band.ghz});
  }
  return infos;
}

double Observation::bytes(std::int64_t nside, double local_pixels) const {
  if (!config_.cmb) return 5 * sizeof(float) * local_pixels;
  const double l_max = cmb_l_max(nside);
  const double fields = std::ranges::max(config_.beam_arcmin) > 0 ? 9 : 4;
  // The grid for one group of rings, with libsharp's work on it.
  const double group = 1.4e5 * l_max * std::min(1.0, static_cast<double>(nside) / 256);
  return 8 * sizeof(float) * local_pixels + fields * sizeof(float) * l_max * l_max + group;
}

Observation::LensedCmb Observation::make_cmb(const Sky& painted, const SkySettings& settings,
                                             std::span<const Plugin> plugins,
                                             const PolarisedSink& sink) const {
  const PixelSet& pixels = painted.pixels;
  const std::uint64_t seed = settings.lattice.seed;
  const double k_min = settings.periodic ? 2 * kPi / settings.lattice.box : 0;
  const std::vector<Part> parts = parts_of(plugins);
  const std::vector<MapInfo> infos = this->maps();
  const double widest_beam = beam_sigma(std::ranges::max(config_.beam_arcmin));
  CmbSpectra spectra;
  agree_on_failure(pixels.comm(), [&] { spectra = without_painted(spectra_, parts, k_min); });
  SkyAlm sky = draw_cmb(spectra, cmb_l_max(pixels.nside()), seed);
  Cards cards{
      {"CMB_FILE", config_.cmb_spectra.empty() ? "built in" : config_.cmb_spectra.string(), "its spectra"},
      {"CMB_LMAX", std::int64_t{sky.t.l_max()}, "the last multipole drawn"}};
  LensedCmb cmb;
  if (spectra.lensed) {
    cmb.at_centres = sky.at(pixels.runs());
    if (widest_beam > 0) cmb.harmonics = std::move(sky);
  } else {
    hand_over(sky.at(pixels.runs()), infos[0], cards, sink);
    const Part* lens_map = find_lens(parts);
    cards.push_back({"LENS", lens_map == nullptr ? "a Gaussian field" : lens_map->name(), "what lensed it"});
    const Alm potential = lens_potential(
        pixels, lens_map == nullptr ? nullptr : &painted.maps[lens_map->place].values, spectra, seed);
    add_fine_lensing(spectra, seed, sky);
    if (widest_beam > 0) cmb.harmonics = lensed_harmonics(sky, potential, pixels, 5 * widest_beam);
    cmb.at_centres = lens(sky, potential, pixels.runs());
  }
  hand_over(cmb.at_centres, infos[spectra.lensed ? 0 : 1], cards, sink);
  return cmb;
}

void Observation::observe(const Sky& painted, const SkySettings& settings, std::span<const Plugin> plugins,
                          const PolarisedSink& sink) const {
  const PixelSet& pixels = painted.pixels;
  const LensedCmb cmb = config_.cmb ? make_cmb(painted, settings, plugins, sink) : LensedCmb{};
  const std::vector<MapInfo> infos = this->maps();
  for (std::size_t band = 0; band < bands_.size(); ++band) {
    const double beam = config_.beam_arcmin[band];
    const double noise = config_.noise_uk_arcmin[band];
    Stokes sky = !config_.cmb                ? blank_stokes(pixels.runs())
                 : cmb.harmonics && beam > 0 ? through_beam(*cmb.harmonics, beam, pixels)
                                             : cmb.at_centres;
    std::vector<std::string> names = add_parts(parts_of(plugins), painted.maps, band, beam, pixels, sky[0]);
    if (config_.cmb) names.insert(names.begin(), "1 cmb_lensed");
    if (noise > 0) add_noise(noise, settings.lattice.seed, bands_[band].name, pixels, sky);
    Cards cards{{"PARTS", fmt::format("{}", fmt::join(names, ", ")), "the maps summed, with their factors"},
                {"PASSBAND", config_.bands[band], "a frequency in GHz, or a file"},
                {"BEAMFWHM", beam, "[arcmin] Gaussian beam"},
                {"NOISE", noise, "[uK arcmin] white noise in T"},
                {"FLUXCUT", config_.flux_cut_jy, "[Jy] in the first band; 0 for none"}};
    std::ranges::copy(pixels.pixelization().window_cards(), std::back_inserter(cards));
    hand_over(std::move(sky), infos[infos.size() - bands_.size() + band], cards, sink);
  }
}

}  // namespace pp
