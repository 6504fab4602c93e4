#include "app/analysis/sample.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>
#include <string_view>
#include <utility>

#include "libpp/catalog/header_checks.hpp"
#include "libpp/core/error.hpp"
#include "libpp/core/mpi.hpp"
#include "libpp/io/words.hpp"
#include "libpp/lightcone/resolution.hpp"

namespace pp {
namespace {

/// The reader advises keys of the table `catalog`, whichever file it reads.
std::string with_keys_of(const std::string& table, std::string text) {
  if (table == "catalog") return text;
  for (const char* key : {"format", "geometry", "columns", "length_unit", "mass_unit", "velocity_unit",
                          "angle_unit", "observer", "redshift"}) {
    replace_all(text, fmt::format("catalog.{}", key), fmt::format("{}.{}", table, key));
  }
  return text;
}

double settle(const std::string& file, std::optional<double> own, std::optional<double> stated,
              std::string_view what, std::string_view flag) {
  if (own && stated && catalog::differ(*own, *stated)) {
    throw InputError(fmt::format("{} has the {} {:g}, but {} says {:g}", file, what, *own, flag, *stated));
  }
  if (own) return *own;
  if (stated) return *stated;
  throw InputError(fmt::format("{} does not state its {}; give it with {}", file, what, flag));
}

}  // namespace

void validate(const AnalysisOptions& options) {
  const auto require = [](bool holds, std::string_view key, std::string_view rule, auto value) {
    if (!holds) throw InputError(fmt::format("analysis.{} must be 0 or {}, not {}", key, rule, value));
  };
  require(options.min_mass == 0 || (options.min_mass >= 1 && options.min_mass <= 1e17), "min_mass",
          "a mass from 1 to 1e17 Msun", options.min_mass);
  require(options.grid == 0 || (options.grid >= 8 && options.grid <= 16384 && options.grid % 2 == 0), "grid",
          "an even number from 8 to 16384", options.grid);
  require(options.k_max >= 0 && std::isfinite(options.k_max), "k_max", "positive", options.k_max);
  require(options.ell_max == 0 || options.ell_max >= 2, "ell_max", "at least 2", options.ell_max);
  require(options.iterations >= 0 && options.iterations <= 100, "iterations", "up to 100",
          options.iterations);
}

Sample::Sample(MPI_Comm comm, const Cosmology& cosmology, const std::filesystem::path& path,
               const CatalogOptions& format, const AnalysisOptions& options, Geometry wanted,
               Monitor& monitor, const std::string& table) try
    : reader_(comm, path, cosmology, format, wanted),
      comm_(comm),
      size_(info().rows),
      file_(path.string()),
      raw_masses_(options.raw_masses && info().has_patch_mass),
      lightest_(info().mass_min),
      heaviest_(info().mass_max) {
  const RunHeader& header = info().header;
  const CosmologyParameters& used = cosmology.parameters();
  const std::string conflict = catalog::cosmology_conflict(file_, header.cosmology.value_or(used), used);
  if (!conflict.empty()) throw InputError(conflict);
  for (const std::string& note : info().notes) monitor.note(with_keys_of(table, note));
  for (const std::string& warning : info().warnings) monitor.warn(with_keys_of(table, warning));
  if (header.box && header.cells) {
    const double cell = *header.box / static_cast<double>(*header.cells);
    const double cells = header.smooth_spheres ? Resolution::kCellsInHalo : 100;
    resolved_mass_ = header.smooth_spheres && header.lightcone
                         ? Resolution::least_mass(cosmology, cell)
                         : cells * cosmology.matter_density() * std::pow(cell, 3);
  }
  if (!raw_masses_ || info().rows == 0) return;

  double low = std::numeric_limits<double>::infinity(), high = 0;
  stream([&](std::span<const Halo> halos) {
    for (const Halo& halo : halos) {
      low = std::min<double>(low, halo.mass);
      high = std::max<double>(high, halo.mass);
    }
  });
  lightest_ = -max_all(comm, -low);
  heaviest_ = max_all(comm, high);
  if (!(lightest_ > 0)) throw InputError(file_ + " has an M_PATCH that is not positive");
} catch (const InputError& error) {
  throw InputError(with_keys_of(table, error.what()));
}

void Sample::stream(const HaloSink& sink) {
  if (!raw_masses_ && !keeps_) return reader_.stream(sink);
  reader_.stream([&](std::span<const Halo> halos) {
    std::vector<Halo> kept;
    for (const Halo& halo : halos) {
      if (!keeps_ || keeps_(halo)) kept.emplace_back(halo).mass = raw_masses_ ? halo.patch_mass : halo.mass;
    }
    sink(kept);
  });
}

void Sample::keep_only(std::function<bool(const Halo&)> keeps) {
  keeps_ = std::move(keeps);
  std::int64_t count = 0;
  stream([&](std::span<const Halo> halos) { count += std::ssize(halos); });
  size_ = sum_all(comm_, count);
}

void Sample::require_box(double size) const {
  const Vec3 extent = info().high - info().low;
  const double widest = std::ranges::max(extent);
  // A thousand halos leave no gap of a fifth of the box along every axis. Lengths in Mpc/h do.
  const bool too_narrow = info().rows >= 1000 && widest < 0.8 * size;
  if (widest > 1.2 * size || too_narrow) {
    throw InputError(
        fmt::format("the halos of {} span {:.5g} Mpc, but the box is {:g} Mpc; check --box and the "
                    "file's length_unit",
                    file_, widest, size));
  }
}

double box_size(const Sample& sample, const StatedBox& stated) {
  const double size = settle(sample.file(), sample.info().header.box, stated.size, "box size", "--box");
  if (!(size > 0 && std::isfinite(size)))
    throw InputError(fmt::format("--box must be positive, not {}", size));
  return size;
}

double box_redshift(const Sample& sample, const StatedBox& stated) {
  return settle(sample.file(), sample.info().header.redshift, stated.redshift, "redshift", "--redshift");
}

std::int64_t grid_for(const AnalysisOptions& options, double box) {
  if (options.grid > 0) return options.grid;
  return static_cast<std::int64_t>(std::bit_ceil(static_cast<unsigned>(std::clamp(box / 4, 32.0, 512.0))));
}

}  // namespace pp
