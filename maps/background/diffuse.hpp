#pragma once

#include <cstdint>
#include <span>

#include "maps/background/scene.hpp"
#include "maps/background/source.hpp"
#include "maps/pixels/pixel_set.hpp"
#include "maps/pixels/sky_map.hpp"

namespace pp {

/// Collective. Adds a shell's matter and faint halos, less the means of the maps without channels: those are
/// the same in every pixel, and uniform_means() gives them.
void add_diffuse_shell(const Scene& scene, const Shell& shell, std::span<const DiffuseSource> sources,
                       const PixelSet& pixels, std::span<SkyMap> maps);

std::vector<double> uniform_means(const DiffuseSource& source, const Interval& distances);

inline int distant_matter_l_max(std::int64_t nside) { return static_cast<int>(3 * nside - 1); }

/// Collective. Adds matter from `z_max` to the plugin's gaussian_matter_redshift() as a Gaussian field with
/// the Limber spectrum of linear theory.
void add_distant_matter(const Scene& scene, const DiffuseSource& source, double z_max, const PixelSet& pixels,
                        std::span<SkyMap> maps);

}  // namespace pp
