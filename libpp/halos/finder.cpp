#include "libpp/halos/finder.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <optional>

#include "libpp/core/error.hpp"
#include "libpp/halos/exclusion.hpp"
#include "libpp/halos/matching.hpp"
#include "libpp/halos/search.hpp"
#include "libpp/patches/smooth_box.hpp"

namespace pp {
namespace {

constexpr std::int64_t kHalosPerBatch = 1 << 16;

/// The sites that are left with a halo, each with its volume after reduction.
SiteSet survivors(const Lattice& lattice, SiteSet patches, Exclusion rule, float epoch) {
  Overlaps overlaps(Domains(lattice.comm(), lattice.config().cells), std::move(patches));
  const std::vector<float> volumes = halo_volumes(overlaps, rule, epoch);
  SiteSet halos;
  for (std::size_t i = 0; i < volumes.size(); ++i) {
    if (volumes[i] == 0) continue;
    halos.add(overlaps.set().sites[i], overlaps.set().steps_of(overlaps.set().sites[i]));
    halos.sites.back().volume = volumes[i];
  }
  return halos;
}

float wrap_into_box(float position, double box) {
  const auto wrapped = static_cast<float>(position - box * std::floor(position / box));
  return wrapped < box && wrapped < static_cast<float>(box) ? wrapped : 0;
}

/// This rank's halos, before their masses are matched and their positions wrapped.
struct Found {
  std::vector<float> volumes;  // in cells
  std::function<Halo(std::int64_t)> halo;
};

Found find_on_lattice(Lattice& lattice, const HaloConfig& config, double z, Monitor& monitor) {
  const float epoch = epoch_of(lattice.cosmology(), z);
  SiteSet set = Search(lattice, config, {epoch, epoch}, monitor).run([&](SiteSet patches) {
    monitor.stage("exclusion");
    return survivors(lattice, std::move(patches), config.exclusion, epoch);
  });
  Found found{std::vector<float>(set.sites.size()), {}};
  std::ranges::transform(set.sites, found.volumes.begin(), &Site::volume);
  found.halo = [set = std::move(set), &box = lattice.config(),
                factors = lattice.cosmology().lpt(z)](std::int64_t i) {
    const Site& site = set.sites[i];
    const Vec3 initial = box.cell_size() * Vec3{site.cell[0] + 0.5, site.cell[1] + 0.5, site.cell[2] + 0.5};
    Halo halo = moved_halo(set.steps_of(site)[0], initial, factors);
    halo.id = site_index(site.cell, box.cells);
    return halo;
  };
  return found;
}

Found find_smooth(const Lattice& lattice, const HaloConfig& config, double z, Monitor& monitor) {
  std::vector<Patch> patches =
      find_smooth_patches(lattice, config, epoch_of(lattice.cosmology(), z), monitor);
  Found found{std::vector<float>(patches.size()), {}};
  std::ranges::transform(patches, found.volumes.begin(), [&](const Patch& patch) {
    return patch.volume / std::pow(lattice.config().cell_size(), 3);
  });
  found.halo = [patches = std::move(patches), box = lattice.config().box,
                factors = lattice.cosmology().lpt(z)](std::int64_t i) {
    Halo halo = patches[i].moved(factors);
    for (float& coordinate : halo.initial) coordinate = wrap_into_box(coordinate, box);
    return halo;
  };
  return found;
}

}  // namespace

void find_box_halos(Lattice& lattice, const HaloConfig& config, double z, Monitor& monitor,
                    const HaloSink& sink) {
  validate(config);
  if (!(z >= 0 && z <= kHighestHaloRedshift)) {
    throw InputError(fmt::format("halos.redshift must be from 0 to {}, not {}", kHighestHaloRedshift, z));
  }
  const Cosmology& cosmology = lattice.cosmology();
  const Abundance target = target_abundance(cosmology, config, z, z);
  const Found found = config.spheres == Spheres::kSmooth ? find_smooth(lattice, config, z, monitor)
                                                         : find_on_lattice(lattice, config, z, monitor);

  monitor.stage("catalogue");
  const double unit = cell_mass(cosmology, lattice.config());
  std::optional<MassMap> matching;
  if (config.abundance_match)
    matching.emplace(Census(lattice.comm(), found.volumes, unit), target, z, lattice.config().box);
  const std::int64_t count = std::ssize(found.volumes);
  const auto most = static_cast<std::int64_t>(max_all(lattice.comm(), static_cast<double>(count)));
  const std::int64_t batches = most / kHalosPerBatch + 1;
  std::vector<Halo> halos;
  for (std::int64_t batch = 0; batch < batches; ++batch) {
    halos.clear();
    for (std::int64_t i = share_begin(count, batch, batches); i < share_begin(count, batch + 1, batches);
         ++i) {
      Halo& halo = halos.emplace_back(found.halo(i));
      for (float& coordinate : halo.position) coordinate = wrap_into_box(coordinate, lattice.config().box);
      halo.redshift = static_cast<float>(z);
      halo.mass = halo.patch_mass = static_cast<float>(unit * found.volumes[i]);
      if (matching) halo.mass = static_cast<float>(std::exp((*matching)(std::log(double{halo.patch_mass}))));
    }
    sink(halos);
    monitor.progress(static_cast<double>(batch + 1) / static_cast<double>(batches));
  }
}

}  // namespace pp
