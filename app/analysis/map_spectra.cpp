#include "app/analysis/map_spectra.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "libpp/core/error.hpp"
#include "libpp/core/mpi.hpp"
#include "libpp/io/words.hpp"
#include "maps/spectra/map_harmonics.hpp"

namespace pp {
namespace {

namespace fs = std::filesystem;

/// For each seed, the subjects that have it.
using SeedGroups = std::map<std::int64_t, std::vector<std::size_t>>;

SeedGroups by_seed(const std::vector<Subject>& subjects) {
  SeedGroups groups;
  for (std::size_t i = 0; i < subjects.size(); ++i) {
    for (const std::int64_t seed : subjects[i].seeds()) groups[seed].push_back(i);
  }
  return groups;
}

std::int64_t ell_max_for(const AnalysisOptions& options, const fs::path& path, const MapHeader& map) {
  // The coefficients' memory does not shrink with the patch: this many take 1 GB.
  constexpr std::int64_t kLastOfPatch = 16384;
  if (options.ell_max > 3 * map.nside - 1) {
    throw InputError(fmt::format("analysis.ell_max is {}, but {} has {} and holds nothing beyond {}",
                                 options.ell_max, path.string(), map.pixelization().describe(),
                                 3 * map.nside - 1));
  }
  if (options.ell_max > 0) return options.ell_max;
  return MapHarmonics::is_patch(map.pixelization(), map.listed) ? std::min(2 * map.nside, kLastOfPatch)
                                                                : 2 * map.nside;
}

/// All that decides a map's spectrum.
Cards recipe_of(const MapHeader& map) {
  Cards cards = to_cards(map.run);
  cards.push_back({"NSIDE", map.nside, ""});
  cards.push_back({"the number of pixels", map.listed, ""});
  cards.push_back({"the unit", map.info.unit, ""});
  cards.push_back({"COORDSYS", map.frame, ""});
  for (const Card& card : map.cards) {
    for (const char* key : {"PLUGIN", "PLUGPARS", "BEAMFWHM", "UNRESOLV", "FREQ", "CDELT2", "CRVAL1",
                            "CRPIX1", "CRPIX2", "PASSBAND", "NOISE", "FLUXCUT", "LENSED"}) {
      if (card.key == key) cards.push_back(card);
    }
  }
  return cards;
}

/// Maps in different frames would seem unrelated.
void check_frames(const StatsJob& job, const std::vector<Subject>& subjects, const MapSpectra& spectra) {
  const auto frame = [&](std::size_t i) { return spectra.maps[i].header.frame; };
  std::size_t stated = 0;
  while (stated < subjects.size() && frame(stated).empty()) ++stated;
  for (std::size_t i = 0; i < subjects.size() && stated < subjects.size(); ++i) {
    const std::string file = subjects[i].first().string(), other = subjects[stated].first().string();
    if (frame(i).empty()) {
      job.monitor.warn(fmt::format("{} has no COORDSYS; its cross-spectra take it to be {}, as {} is", file,
                                   frame(stated), other));
    } else if (frame(i) != frame(stated)) {
      throw InputError(fmt::format(
          "{} is in {} coordinates and {} in {} (COORDSYS), so their cross-spectrum would mean nothing; "
          "rotate one, as healpy.Rotator does, or measure them separately",
          other, frame(stated), file, frame(i)));
    }
  }
}

/// Finds what is wrong with any file before the first is transformed.
MapSpectra read_headers(const StatsJob& job, const std::vector<Subject>& subjects) {
  MapSpectra spectra;
  const std::string& column = job.options.column;
  agree_on_failure(job.comm, [&] {
    for (const Subject& subject : subjects) {
      const MapHeader& first = spectra.maps.emplace_back().header = read_map_header(subject.first(), column);
      for (const auto& [seed, file] : subject.files) {
        if (file == subject.first()) continue;
        require_same_but_seed(recipe_of(first), subject.first().string(),
                              recipe_of(read_map_header(file, column)), file.string());
      }
    }
    if (std::ranges::none_of(spectra.maps, [](const MapFigures& map) { return map.header.is_asked_for; })) {
      throw InputError(fmt::format("analysis.column is {}, but {} has only the column {}", excerpt(column),
                                   subjects[0].first().string(), excerpt(spectra.maps[0].header.columns[0])));
    }
    check_frames(job, subjects, spectra);
  });
  return spectra;
}

MapHarmonics analyse(const StatsJob& job, const fs::path& path) {
  MapFile map;
  agree_on_failure(job.comm, [&] { map = read_map(path, job.options.column); });
  if (map.values.empty()) throw InputError(path.string() + " has no pixel with data");
  const std::int64_t ell_max = ell_max_for(job.options, path, map);
  return {job.comm, map.pixelization(),    std::move(map.seen), std::move(map.values),
          ell_max,  job.options.iterations};
}

std::optional<RepeatedBox> repeats_in(const RunHeader& run) {
  const std::optional<double> size = repeated_box(run);
  if (!size || !run.cosmology) return std::nullopt;
  const Background background(*run.cosmology);
  return RepeatedBox{*size, background.distance(run.lightcone->z_min),
                     background.distance(run.lightcone->z_max)};
}

void add_seed(MapFigures& map, const MapHarmonics& harmonics, const std::vector<double>& spectrum) {
  map.moments.add({harmonics.mean(), harmonics.rms(), harmonics.sky_fraction()});
  map.bands = ell_bands(spectrum.size());
  std::vector<double> values = map.seed_powers.emplace_back(band_powers(map.bands, spectrum));
  map.power.add(values);
  const std::optional<RepeatedBox> box = repeats_in(map.header.run);
  for (std::size_t i = 0; i < values.size(); ++i)
    values[i] *= relative_error(map.bands[i], harmonics.sky_fraction(), box);
  map.error.add(values);
}

}  // namespace

double spectra_bytes(const AnalysisOptions& options, const std::vector<fs::path>& maps) {
  const std::vector<Subject> subjects = subjects_of(maps);
  double largest_map = 0;
  std::map<std::int64_t, double> harmonics;
  for (const Subject& subject : subjects) {
    const MapHeader map = read_map_header(subject.first(), options.column);
    const double sky = MapHarmonics::is_patch(map.pixelization(), map.listed)
                           ? 0
                           : static_cast<double>(map.pixelization().size());
    largest_map = std::max({largest_map, reading_bytes(map), sky * sizeof(float)});
    for (const std::int64_t seed : subject.seeds())
      harmonics[seed] += std::pow(ell_max_for(options, subject.first(), map), 2) * sizeof(float);
  }
  double most = 0;
  for (const auto& [seed, bytes] : harmonics) most = std::max(most, bytes);
  return largest_map + most;
}

MapSpectra measure_spectra(const StatsJob& job, const std::vector<Subject>& subjects) {
  MapSpectra spectra = read_headers(job, subjects);
  double total = 0, done = 0;
  for (const Subject& subject : subjects) total += static_cast<double>(subject.files.size());
  for (const auto& [seed, members] : by_seed(subjects)) {
    std::vector<MapHarmonics> held;
    for (const std::size_t j : members) {
      held.push_back(analyse(job, subjects[j].files.at(seed)));
      for (std::size_t k = 0; k < held.size(); ++k) {
        const std::vector<double> spectrum = cross_spectrum(held[k], held.back());
        spectra.pairs[{members[k], j}].add(spectrum);
        if (members[k] == j) add_seed(spectra.maps[j], held.back(), spectrum);
      }
      job.monitor.progress(++done / total);
    }
  }
  return spectra;
}

}  // namespace pp
