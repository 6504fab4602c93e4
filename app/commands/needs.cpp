#include "app/commands/needs.hpp"

#include <fmt/format.h>
#include <omp.h>

#include <algorithm>
#include <cmath>

#include "app/run/machine.hpp"
#include "libpp/core/error.hpp"
#include "libpp/core/mpi.hpp"
#include "maps/output/map_file.hpp"

namespace pp::app {
namespace {

constexpr double kPreviewBytes = 1e6;

/// Such as "8 Mpc to z = 1.5, then 16 Mpc to z = 4.5".
std::string describe_cells(const Cosmology& cosmology, const std::vector<SkyEstimate::Cells>& stretches) {
  std::string text;
  for (const auto& [size, reach] : stretches) {
    text += fmt::format("{}{:.3g} Mpc to z = {:.3g}", text.empty() ? "" : ", then ", size,
                        cosmology.redshift_at(reach));
  }
  return text;
}

}  // namespace

Needs needs_of(const Job& job, const WorkEstimate& estimate, int ranks) {
  const Settings& s = job.settings;
  Needs needs;
  needs.work = estimate(ranks);
  needs.memory = needs.work.peak_bytes;
  for (const ExportFormat format : job.catalog_formats()) {
    needs.files += needs.catalog_rows() * static_cast<double>(bytes_per_halo(format, job.header().geometry));
  }
  if (s.output.density && job.does(kField)) needs.files += sizeof(float) * std::pow(s.lattice.cells, 3);
  // A checkpoint is kept until the next one is whole.
  const double saves = s.output.checkpoint_share > 0 ? 2 : 0;
  needs.checkpoints = saves * needs.work.saved_bytes;
  if (job.does(kMaps)) {
    const Pixelization pixelization = s.sky.pixelization();
    const auto pixels = static_cast<double>(pixelization.count_in(s.lightcone.cone));
    const auto bytes = [&](const std::vector<MapInfo>& maps, int columns) {
      const auto file = static_cast<double>(map_file_bytes(pixelization, std::llround(pixels), columns));
      return static_cast<double>(maps.size()) * (file + (s.output.previews ? kPreviewBytes : 0));
    };
    needs.files += bytes(job.maps(), 1) + bytes(job.observed_maps(), 3);
    for (const std::size_t plugin : job.cube_plugins()) {
      needs.files += static_cast<double>(map_file_bytes(pixelization, std::llround(pixels),
                                                        static_cast<int>(job.plugins[plugin].maps().size())));
    }
    if (job.observation) {
      const double held = sizeof(float) * static_cast<double>(job.maps().size()) * pixels / ranks;
      needs.memory =
          std::max(needs.memory, held + job.observation->bytes(pixelization.nside(), pixels / ranks));
    }
  }
  needs.memory += max_all(job.comm, resident_bytes());
  return needs;
}

std::string describe_needs(const Job& job, const Needs& needs, int ranks) {
  std::string text = fmt::format("Expected memory per rank: {}\n", format_bytes(needs.memory));
  if (ranks > 1)
    text += fmt::format("Expected memory of all ranks: {}\n", format_bytes(needs.memory * ranks));
  text += fmt::format("Expected halos: {:.3g}\n", needs.catalog_rows());
  const SkyEstimate& work = needs.work;
  if (work.drawn > 0) {
    text += fmt::format("Expected drawn halos: {:.3g}, of which {:.3g} are in the catalogue\n", work.drawn,
                        work.drawn_in_catalog);
  }
  text += fmt::format("Expected disk use: {}", format_bytes(needs.files));
  text += needs.checkpoints > 0
              ? fmt::format(", and {} more while it runs\n", format_bytes(needs.checkpoints))
              : "\n";
  if (needs.work.resolved_mass > 0) text += fmt::format("Resolved mass: {:.3g} Msun\n", work.resolved_mass);
  if (!work.finder.empty()) text += "Cells for halos: " + describe_cells(job.cosmology, work.finder) + "\n";
  if (!work.matter.empty()) text += "Cells for matter: " + describe_cells(job.cosmology, work.matter) + "\n";
  if (work.core_seconds > 0) {
    const int cores = ranks * omp_get_max_threads();
    text += fmt::format("Expected time: roughly {} on {} like this one\n",
                        format_duration(work.core_seconds / cores), counted(cores, "core"));
  }
  return text;
}

void check_catalog_size(const Job& job, const Needs& needs) {
  // A run's count may be up to twice the expected one.
  if (needs.catalog_rows() < INT32_MAX / 2.0 ||
      std::ranges::count(job.catalog_formats(), ExportFormat::kPksc) == 0)
    return;
  const std::string text = fmt::format(
      "about {:.2g} halos are expected, and a .pksc file holds at most {}; export ranges of redshift one by "
      "one with ppsky paint",
      needs.catalog_rows(), INT32_MAX);
  if (needs.catalog_rows() > INT32_MAX) throw InputError(text);
  job.log.warn(text);
}

}  // namespace pp::app
