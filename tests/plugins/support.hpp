#pragma once

#include <gtest/gtest.h>

#include <map>
#include <numeric>
#include <string>
#include <vector>

#include "libpp/core/mpi.hpp"
#include "maps/paint/painter.hpp"

#define EXPECT_RELATIVE(value, wanted, tolerance) EXPECT_NEAR((value) / (wanted), 1, tolerance)

namespace pp::test {

using Settings = std::map<std::string, ParameterValue>;
using List = std::vector<double>;

/// WebSky's.
inline const Cosmology& cosmology() {
  static const Cosmology websky;
  return websky;
}

inline std::vector<std::filesystem::path> search_path() { return {SHIPPED_PLUGINS, TEST_PLUGINS}; }

inline PluginContext context(bool with_matter = false, std::uint64_t seed = 1) {
  return {&cosmology(), seed, 0, 4.5, with_matter};
}

inline Plugin load(const std::string& name, const Settings& settings = {},
                   const PluginContext& run = context()) {
  return {{name, "", {{name, settings}}}, search_path(), run};
}

inline Halo halo_at(double mass, double z, const Vec3& direction = {0.3, -0.5, 0.4}, std::int64_t id = 7) {
  Halo halo;
  halo.position = narrow(cosmology().distance(z) / norm(direction) * direction);
  halo.mass = static_cast<float>(mass);
  halo.redshift = static_cast<float>(z);
  halo.id = id;
  return halo;
}

/// Maps of some plugins, shared between the ranks of `comm`.
struct Painting {
  Painting(std::vector<Plugin> loaded, std::int64_t nside, const Cone& cone = {}, double beam_arcmin = 0,
           MPI_Comm comm = MPI_COMM_WORLD)
      : plugins(std::move(loaded)),
        pixels(comm, nside, cone),
        painter(cosmology(), plugins, pixels, beam_arcmin) {
    for (const Plugin& plugin : plugins) {
      for (const MapInfo& info : plugin.maps())
        maps.push_back({info, std::vector<float>(pixels.local_size())});
    }
  }

  /// Every rank gives the same halos, and brings its share of them.
  Painting& add(const std::vector<Halo>& halos) {
    const auto begin = [&](int rank) {
      return halos.begin() + share_begin(std::ssize(halos), rank, size_of(pixels.comm()));
    };
    painter.paint({begin(rank_of(pixels.comm())), begin(rank_of(pixels.comm()) + 1)}, maps);
    return *this;
  }

  double integral(std::size_t map = 0) const {
    const std::vector<float>& values = maps[map].values;
    return pixels.pixel_area() * sum_all(pixels.comm(), std::accumulate(values.begin(), values.end(), 0.0));
  }

  /// All ranks' pixels.
  std::vector<float> whole(std::size_t map = 0) const { return gather_all(pixels.comm(), maps[map].values); }

  std::vector<Plugin> plugins;
  PixelSet pixels;
  Painter painter;
  std::vector<SkyMap> maps;
};

/// Calls visit(place in this rank's maps, RING index, unit vector) for each of this rank's pixels.
template <class Visit>
void each_pixel(const PixelSet& pixels, const Visit& visit) {
  for (const PixelRun& run : pixels.runs()) {
    for (std::int64_t j = 0; j < run.count; ++j) {
      const double phi = run.phi0 + static_cast<double>(j) * run.dphi;
      visit(run.offset + j, run.first_pixel + j,
            Vec3{run.sin_theta * std::cos(phi), run.sin_theta * std::sin(phi), run.cos_theta});
    }
  }
}

/// The message of what `work` throws.
template <class Exception, class Work>
std::string message_of(const Work& work) {
  try {
    work();
  } catch (const Exception& error) {
    return error.what();
  }
  return "nothing was thrown";
}

}  // namespace pp::test
