// The one table of keys. It drives parsing, suggestions, run.toml, --help and docs/configuration.md.

#include "app/config/keys.hpp"

namespace pp::app {
namespace {

using Keys = std::vector<Key>;

constexpr unsigned kHalos = kBox | kCone;
constexpr unsigned kRuns = kField | kPaint;
constexpr unsigned kAnalysis = kCompare | kStats;
constexpr unsigned kReading = kPaint | kAnalysis;
constexpr unsigned kAll = kRuns | kReading;

template <class Enum>
Choice choice(Enum& target, std::vector<std::string> names) {
  return {std::move(names), [&target] { return static_cast<std::size_t>(target); },
          [&target](std::size_t index) { target = static_cast<Enum>(index); }};
}

Keys cosmology_keys(Settings& s) {
  CosmologyParameters& c = s.cosmology;
  return {
      {"cosmology.omega_m", &c.omega_m, kAll, "",
       "Matter density today, baryons included. The universe is flat."},
      {"cosmology.omega_b", &c.omega_b, kAll, "", "Baryon density today."},
      {"cosmology.h", &c.h, kAll, "", "H0 in units of 100 km/s/Mpc."},
      {"cosmology.n_s", &c.n_s, kAll, "", "Slope of the primordial spectrum."},
      {"cosmology.sigma8", &c.sigma8, kAll, "", "Linear rms at z = 0 in spheres of 8 Mpc/h."},
      {"cosmology.w0", &c.w0, kAll, "", "Dark energy's equation of state today."},
      {"cosmology.wa", &c.wa, kAll, "", "Its change: w = w0 + wa (1 - a)."},
      {"cosmology.m_nu", &c.m_nu, kAll, "eV", "Sum of the neutrino masses. omega_m and sigma8 include them."},
      {"cosmology.power_spectrum", &s.power_spectrum, kAll, "",
       "A table of the linear matter power spectrum at z = 0.", "Eisenstein & Hu with baryon wiggles"},
      {"cosmology.power_format", &s.power_format, kAll, "",
       "What its first two columns hold: auto, camb, class, peakpatch, log_p or log_delta2."},
      {"cosmology.power_units", &s.power_units, kAll, "",
       "Its unit of k, which P follows: auto, h/Mpc or 1/Mpc."},
      {"cosmology.power_rescale", &s.power_rescale, kAll, "",
       "Scale the table to cosmology.sigma8. If false it keeps its own amplitude."},
  };
}

Keys lattice_keys(Settings& s) {
  LatticeConfig& l = s.lattice;
  return {
      {"lattice.periodic", &s.periodic, kField, "", "Repeat one periodic box, instead of the endless field.",
       "true without a lightcone, or with lightcone.observer, output.density or any key here but seed"},
      {"lattice.cells", &l.cells, kLattice, "", "Cells along each side; an even number."},
      {"lattice.box", &l.box, kLattice | kAnalysis, "Mpc", "Side of the periodic box."},
      {"lattice.seed", &l.seed, kRuns, "",
       "Seed of the field and of all else that is drawn, from 0 to 2^63 - 1."},
      {"lattice.density_file", &l.density_file, kLattice, "",
       "The linear overdensity at z = 0: raw little-endian float32 in C order [x][y][z].", "generated"},
      {"lattice.fixed_amplitude", &l.fixed_amplitude, kLattice, "",
       "Give every mode the amplitude sqrt(P(k))."},
      {"lattice.invert_phases", &l.invert_phases, kLattice, "",
       "Change the field's sign, for the second of a pair."},
      {"lattice.f_nl", &l.f_nl, kLattice, "", "Local primordial non-Gaussianity."},
  };
}

Keys halo_keys(Settings& s) {
  HaloConfig& h = s.halos;
  return {
      {"halos.enabled", &s.find_halos, kField, "",
       "Find halos. If false the run only writes the density field."},
      {"halos.redshift", &s.redshift, kBox | kAnalysis, "", "Redshift of a periodic box."},
      {"halos.resolve_mass", &h.resolve_mass, kCone, "Msun",
       "Smooth spheres are found above this, and lighter halos are drawn. It sets the cell sizes."},
      {"halos.spheres", choice(h.spheres, {"lattice", "smooth"}), kHalos, "",
       "Sums over whole cells around a site, or spheres of any centre and radius.",
       "lattice in a box, else smooth"},
      {"halos.abundance_match", &h.abundance_match, kHalos, "",
       "Remap masses to Tinker 2008, or to the table.", "true on a lightcone or with a table, else false"},
      {"halos.abundance_table", &s.abundance_table, kHalos, "",
       "A table of redshift, M200m and n(>M) per Mpc^3 to match.", "Tinker 2008"},
      {"halos.filter_shape", choice(h.filter_shape, {"top_hat", "gaussian", "sharp_k"}), kHalos, "",
       "The filter that finds candidates."},
      {"halos.filter_spacing",
       choice(h.filter_spacing, {"log_radius", "linear_radius", "log_sigma", "linear_sigma"}), kHalos, "",
       "What the filters are evenly spaced in."},
      {"halos.filter_count", &h.filter_count, kHalos, "",
       "Number of filters; 0 takes steps of 0.12 in ln R, or 0.24 for smooth spheres."},
      {"halos.filter_min_cells", &h.filter_min_cells, kHalos, "cells", "Radius of the smallest filter.",
       "2, or 1 for smooth spheres"},
      {"halos.filter_max_mpc", &h.filter_max_mpc, kHalos, "Mpc", "Radius of the largest filter."},
      {"halos.threshold", &h.threshold, kHalos, "",
       "A candidate's least linear overdensity at its redshift."},
      {"halos.start_radius", &h.start_radius, kHalos, "filter radii",
       "Where the search for a patch's radius starts; 0 starts at that of the largest filter."},
      {"halos.overdensity", &h.overdensity, kHalos, "", "A halo's density over the mean."},
      {"halos.freeze_out", &h.freeze_out, kHalos, "",
       "The share of its expanded length at which each axis stops, first to last.",
       "overdensity^(-1/3) twice, then 0.01"},
      {"halos.exclusion", choice(h.exclusion, {"half", "binary_i", "binary_ii", "binary_iii"}), kHalos, "",
       "What happens to patches that overlap."},
      {"halos.lpt_order", &h.lpt_order, kHalos, "", "Order of the displacements: 1 or 2."},
      {"halos.tile_cells", &h.tile_cells, kHalos, "cells",
       "Width of the columns in which lattice spheres are summed. The halos do not depend on it."},
  };
}

Keys sky_keys(Settings& s) {
  LightconeConfig& l = s.lightcone;
  return {
      {"lightcone.enabled", &s.on_lightcone, kHalos, "",
       "Follow the past lightcone instead of a periodic box.", "true with plugins, else false"},
      {"lightcone.z_min", &l.z_min, kCone | kMaps | kStats, "", "Nearest redshift."},
      {"lightcone.z_max", &l.z_max, kCone | kMaps | kStats, "", "Farthest redshift."},
      {"lightcone.observer", &l.observer, kLattice, "Mpc", "The observer's position in the box.",
       "its centre"},
      {"lightcone.direction", &l.cone.direction, kCone | kMaps | kStats, "",
       "Axis of a cone, of any length."},
      {"lightcone.ra_deg", &s.ra_deg, kCone | kMaps | kStats, "deg", "Right ascension of the cone's axis.",
       "that of lightcone.direction"},
      {"lightcone.dec_deg", &s.dec_deg, kCone | kMaps | kStats, "deg", "Declination of the cone's axis.",
       "that of lightcone.direction"},
      {"lightcone.radius_deg", &l.cone.radius_deg, kCone | kMaps | kStats, "deg",
       "Radius of the cone; 180 is the whole sky."},
      {"maps.plugins", &s.plugins, kMaps, "",
       "Plugins to paint with: names, or paths with a / in them. ALIAS=PLUGIN loads one under another name."},
      {"maps.pixelization", choice(s.pixels, {"healpix", "car"}), kMaps, "",
       "HEALPix tables, or plate carree images as pixell has them.",
       "car with a resolution or a template, else healpix"},
      {"maps.nside", &s.sky.nside, kHealpix, "", "HEALPix resolution."},
      {"maps.resolution_arcmin", &s.resolution_arcmin, kCar, "arcmin",
       "The step of a CAR grid; it must divide 90 degrees.", "4, or the template's"},
      {"maps.template", &s.map_template, kCar, "",
       "A CAR map whose pixels the maps take. Without --radius it sets the cone too.", "none"},
      {"maps.beam_arcmin", &s.sky.beam_arcmin, kMaps, "arcmin", "FWHM of a Gaussian beam."},
      {"maps.lensed", &s.sky.lensed, kMaps, "", "Lens every map and list of sources by the matter in front."},
      {"maps.unresolved", &s.sky.unresolved, kCone | kMaps, "", "Add the halos that are not found.",
       "true; false for paint"},
      {"maps.draw_mass", &s.sky.draw_mass, kMaps, "Msun",
       "Unresolved halos above this are drawn one by one, and lighter ones pixel by pixel."},
      {"maps.line_width", &s.sky.line_width, kMaps, "",
       "The standard deviation of a line, in units of its halo's velocity dispersion."},
      {"plugins.NAME.KEY", &s.plugin_tables, kMaps, "", "A plugin's own parameter.",
       "see ppsky plugins NAME"},
  };
}

Keys observe_keys(ObserveConfig& o) {
  return {
      {"observe.bands", Bands{&o.bands}, kObserve, "",
       "Frequencies in GHz, or passband files: each gets a whole sky."},
      {"observe.beam_arcmin", &o.beam_arcmin, kObserve, "arcmin",
       "FWHM of a Gaussian beam: one, or one for each band.", "none"},
      {"observe.noise_uk_arcmin", &o.noise_uk_arcmin, kObserve, "uK arcmin",
       "White noise in T: one level, or one for each band.", "none"},
      {"observe.flux_cut_jy", &o.flux_cut_jy, kObserve, "Jy",
       "Leave out of every map the sources above this in the first band; 0 keeps all."},
      {"observe.cmb", &o.cmb, kObserve, "", "Add the lensed CMB."},
      {"observe.cmb_spectra", &o.cmb_spectra, kObserve, "",
       "The CMB's spectra, as a table from CAMB or CLASS.", "those of the default cosmology"},
  };
}

Keys reading_keys(const std::string& table, CatalogOptions& c, unsigned scope) {
  return {
      {table + ".format", choice(c.format, {"auto", "fits", "text", "pksc", "xgpaint"}), scope, "",
       "The file's format."},
      {table + ".geometry", choice(c.geometry, {"auto", "box", "lightcone"}), scope, "",
       "What the positions are, for a file that does not say."},
      {table + ".length_unit", &c.length_unit, scope, "", "Such as Mpc/h or kpc.", "the file's, else Mpc"},
      {table + ".mass_unit", &c.mass_unit, scope, "", "Such as Msun/h, 1e10 Msun/h or log10(Msun).",
       "the file's, else Msun"},
      {table + ".velocity_unit", &c.velocity_unit, scope, "", "Such as m/s.", "the file's, else km/s"},
      {table + ".angle_unit", &c.angle_unit, scope, "", "Such as rad.", "the file's, else deg"},
      {table + ".observer", &c.observer, scope, "", "Where the observer stands, in the file's coordinates."},
      {table + ".redshift", &c.redshift, scope, "",
       "A box's redshift, or the snapshot to take from merger trees.",
       "the file's, else halos.redshift in stats and compare"},
      {table + ".columns.NAME", &c.columns, scope, "",
       "The file's column for X, RA, REDSHIFT, M500C and so on; numbers count from 1.", "the same name"},
  };
}

Keys analysis_keys(AnalysisOptions& a) {
  return {
      {"analysis.min_mass", &a.min_mass, kAnalysis, "Msun",
       "The lightest halo of the sample; 0 takes 100 cells (12 of smooth spheres) in ppsky's own files, and "
       "all halos in others."},
      {"analysis.raw_masses", &a.raw_masses, kAnalysis, "",
       "Use M_PATCH, the mass before abundance matching."},
      {"analysis.grid", &a.grid, kAnalysis, "",
       "Cells a side for power spectra; 0 takes about 4 Mpc a cell, from 32 to 512."},
      {"analysis.k_max", &a.k_max, kAnalysis, "1/Mpc",
       "The limit of the large-scale means; 0 takes 0.2 for compare and 0.04 for stats."},
      {"analysis.ell_max", &a.ell_max, kStats, "",
       "The last multipole of spectra; 0 takes twice each map's Nside, or that of HEALPix pixels as large as "
       "its CAR ones, and for a patch at most 16384."},
      {"analysis.column", &a.column, kStats, "",
       "The map to measure in a file of several: its column's name, that name's first word, or its number "
       "from 1.",
       "the first"},
      {"analysis.iterations", &a.iterations, kStats, "",
       "Refinements of each map's transform, as healpy's iter; 0 is seven times as quick."},
  };
}

Keys output_keys(OutputSettings& o) {
  return {
      {"output.directory", &o.directory, kAll, "", "Where the files go."},
      {"output.catalog", &o.catalog, kHalos, "", "Write halos.fits."},
      {"output.catalog_min_mass", &o.catalog_min_mass, kCone, "Msun",
       "Drawn halos above this join the catalogue, with negative IDs.", "1e14; in a box, none"},
      {"output.export", &o.exports, kHalos | kPaint, "",
       "More formats to write the halos in: pksc, xgpaint, fits."},
      {"output.density", &o.density, kLattice, "",
       "Write the field to density.f32, as lattice.density_file reads it."},
      {"output.previews", &o.previews, kMaps, "", "Write a PNG of each map."},
      {"output.cubes", &o.cubes, kMaps, "",
       "Also write a line plugin's channels as one file, cube_PLUGIN.fits."},
      {"output.sources_jy", &o.sources_jy, kMaps, "Jy",
       "List the point sources above this flux in sources_PLUGIN.fits; 0 lists none. With --observe and no "
       "--plugins, the default is 0.005 or more."},
      {"output.checkpoint_share", &o.checkpoint_share, kRuns, "",
       "The share of the time that saving work for --resume may take: 0 never saves, and 1 saves every "
       "piece."},
  };
}

}  // namespace

std::vector<Key> keys_of(Settings& settings) {
  Keys keys = {{"format", &settings.format, kAll, "", "The version of this file's layout."},
               {"version", &settings.version, kAll, "", "The ppsky that wrote this file. It changes nothing.",
                "this one"}};
  const Key file = {"catalog.file",
                    &settings.catalog_file,
                    kPaint,
                    "",
                    "The catalogue to paint. Setting it implies ppsky paint.",
                    "the command's argument"};
  for (const Keys& group :
       {cosmology_keys(settings), lattice_keys(settings), halo_keys(settings), sky_keys(settings),
        observe_keys(settings.observe), Keys{file}, reading_keys("catalog", settings.catalog, kReading),
        reading_keys("reference", settings.reference, kCompare), analysis_keys(settings.analysis),
        output_keys(settings.output)}) {
    keys.insert(keys.end(), group.begin(), group.end());
  }
  return keys;
}

}  // namespace pp::app
