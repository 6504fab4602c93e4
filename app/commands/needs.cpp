#include "app/commands/needs.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "app/run/machine.hpp"
#include "libpp/core/error.hpp"
#include "libpp/core/mpi.hpp"
#include "maps/output/map_file.hpp"

namespace pp::app {
namespace {

constexpr double kPreviewBytes = 1e6;

}  // namespace

Needs needs_of(const Job& job, const HaloEstimate& estimate, int ranks) {
  const Settings& s = job.settings;
  Needs needs;
  needs.halos = estimate(ranks);
  needs.memory = needs.halos.peak_bytes;
  for (const ExportFormat format : job.catalog_formats()) {
    needs.files += needs.halos.halos * static_cast<double>(bytes_per_halo(format));
  }
  if (s.output.density && job.does(kField)) needs.files += sizeof(float) * std::pow(s.lattice.cells, 3);
  // A checkpoint is kept until the next one is whole.
  const double saves = s.output.checkpoint_share > 0 ? 2 : 0;
  needs.checkpoints = saves * needs.halos.saved_bytes;
  if (job.does(kMaps)) {
    // The maps are made only once the search for halos has let its memory go.
    const double sky = estimate_sky_bytes(job.cosmology, job.plugins, s.sky, s.lightcone,
                                          job.does(kField) ? &s.lattice : nullptr, ranks);
    needs.memory = std::max(needs.memory, needs.halos.kept_bytes + sky);
    const double pixels =
        6 * std::pow(s.sky.nside, 2) * (1 - std::cos(s.lightcone.cone.radius_deg * kDegree));
    const auto maps = static_cast<double>(job.maps().size());
    const auto file = static_cast<double>(map_file_bytes(s.sky.nside, std::llround(pixels)));
    needs.files += maps * (file + (s.output.previews ? kPreviewBytes : 0));
    needs.checkpoints += saves * maps * pixels * sizeof(float);
  }
  needs.memory += max_all(job.comm, resident_bytes());
  return needs;
}

std::string describe_needs(const Needs& needs, int ranks) {
  std::string text = fmt::format("Expected memory per rank: {}\n", format_bytes(needs.memory));
  if (ranks > 1)
    text += fmt::format("Expected memory of all ranks: {}\n", format_bytes(needs.memory * ranks));
  text += fmt::format("Expected halos: {:.3g}\n", needs.halos.halos);
  text += fmt::format("Expected disk use: {}", format_bytes(needs.files));
  text += needs.checkpoints > 0
              ? fmt::format(", and {} more while it runs\n", format_bytes(needs.checkpoints))
              : "\n";
  if (needs.halos.resolved_mass > 0)
    text += fmt::format("Resolved mass: {:.3g} Msun\n", needs.halos.resolved_mass);
  return text;
}

void check_catalog_size(const Job& job, const Needs& needs) {
  // A run's count may be up to twice the expected one.
  if (needs.halos.halos < INT32_MAX / 2.0 ||
      std::ranges::count(job.catalog_formats(), ExportFormat::kPksc) == 0)
    return;
  const std::string text = fmt::format(
      "about {:.2g} halos are expected, and a .pksc file holds at most {}; export ranges of redshift one by "
      "one with ppsky paint",
      needs.halos.halos, INT32_MAX);
  if (needs.halos.halos > INT32_MAX) throw InputError(text);
  job.log.warn(text);
}

}  // namespace pp::app
