#include <benchmark/benchmark.h>
#include <healpix_base.h>

#include <algorithm>
#include <cmath>
#include <vector>

#include "libpp/core/random.hpp"
#include "maps/paint/painter.hpp"
#include "maps/paint/profile_table.hpp"
#include "maps/paint/rings.hpp"

namespace pp {
namespace {

const Cosmology& cosmology() {
  static const Cosmology websky;
  return websky;
}

std::vector<Plugin> load(const std::vector<std::string>& names) {
  std::vector<PluginRequest> requests;
  requests.reserve(names.size());
  for (const std::string& name : names) requests.push_back({name, "", {}});
  return load_plugins(requests, {PPSKY_PLUGIN_DIR}, {&cosmology(), 1, 0, 4.5, true});
}

/// A random sample, in no order, of the whole sky's halos above 3e13 Msun by Tinker's mass function.
std::vector<Halo> sample_halos(std::int64_t count) {
  constexpr int kSteps = 200;
  const auto mass_at = [](double step) { return 3e13 * std::pow(100, step / kSteps); };
  const auto z_at = [](double step) { return 4.5 * step / kSteps; };
  std::vector<double> running{0};
  for (int i = 0; i < kSteps; ++i) {
    for (int j = 0; j < kSteps; ++j) {
      const double volume =
          std::pow(cosmology().distance(z_at(j + 1)), 3) - std::pow(cosmology().distance(z_at(j)), 3);
      running.push_back(running.back() + volume * cosmology().mass_function(mass_at(i + 0.5), z_at(j + 0.5)));
    }
  }
  std::vector<Halo> halos(count);
  for (std::int64_t id = 0; id < count; ++id) {
    Random random(1, Purpose::kDrawnHalos, id);
    const auto cell =
        std::ranges::upper_bound(running, random.uniform() * running.back()) - running.begin() - 1;
    const auto [i, j] = std::div(static_cast<int>(cell), kSteps);
    Halo& halo = halos[id];
    halo.id = id;
    halo.mass = static_cast<float>(mass_at(i + random.uniform()));
    halo.redshift = static_cast<float>(z_at(j + std::sqrt(random.uniform())));
    const Vec3 direction{random.normal(), random.normal(), random.normal()};
    halo.position = narrow(cosmology().distance(halo.redshift) / norm(direction) * direction);
    halo.velocity = {300, 0, 0};
  }
  return halos;
}

/// The time includes making the profile tables.
void paint(benchmark::State& state, const std::vector<std::string>& names, std::int64_t count,
           std::int64_t nside, double beam_arcmin = 0) {
  const std::vector<Plugin> plugins = load(names);
  const std::vector<Halo> halos = sample_halos(count);
  const PixelSet pixels(MPI_COMM_SELF, nside, {});
  std::vector<SkyMap> maps;
  for (const Plugin& plugin : plugins) {
    for (const MapInfo& info : plugin.maps()) maps.push_back({info, std::vector<float>(pixels.local_size())});
  }
  while (state.KeepRunning()) Painter(cosmology(), plugins, pixels, beam_arcmin).paint(halos, maps);
  state.SetItemsProcessed(state.iterations() * count);
}

/// The usual way, with the same tables: for each halo a disc query, then each pixel's vector, its distance
/// and an atomic add. It does less than the painter, as it does not keep the integral.
void query_disc_loop(benchmark::State& state, std::int64_t count, std::int64_t nside) {
  const std::vector<Plugin> plugins = load({"tsz"});
  const std::vector<Halo> halos = sample_halos(count);
  const Healpix_Base2 base(nside, RING, SET_NSIDE);
  const Blur blur(nside, 0);
  std::vector<float> map(base.Npix());
  while (state.KeepRunning()) {
    const ProfileTable table(plugins[0], blur);
#pragma omp parallel
    {
      ProfileShape scratch;
      rangeset<int64> disc;
#pragma omp for schedule(dynamic, 256)
      for (const Halo& halo : halos) {
        const vec3 position(halo.position[0], halo.position[1], halo.position[2]);
        const vec3 centre = position.Norm();
        const ProfileSums sums = table.sums(halo.mass, halo.redshift, position.Length());
        const ProfileShape& shape = table.shape(halo.mass, halo.redshift, position.Length(), sums, scratch);
        const double extent = blur.extent(chord_of_sphere(sums.extent(), position.Length()));
        base.query_disc(pointing(centre), 2 * std::asin(std::min(1.0, extent / 2)), disc);
        const ProfileShape::Reader read = shape.reader(0, extent);
        const double scale = sums.positive / (extent * extent);
        for (tsize range = 0; range < disc.nranges(); ++range) {
          for (int64 pixel = disc.ivbegin(range); pixel < disc.ivend(range); ++pixel) {
            const auto square = static_cast<float>((base.pix2vec(pixel) - centre).SquaredLength());
            const auto value = static_cast<float>(scale * read(square));
#pragma omp atomic
            map[pixel] += value;
          }
        }
      }
    }
  }
  state.SetItemsProcessed(state.iterations() * count);
}

void smooth(benchmark::State& state, double beam_arcmin) {
  const PixelSet pixels(MPI_COMM_SELF, 1024, {});
  const std::vector<SkyMap> sources{{{}, std::vector<float>(pixels.local_size(), 1)}};
  std::vector<SkyMap> targets = sources;
  while (state.KeepRunning()) add_smoothed(pixels, sources, beam_arcmin, pixels, targets);
}

/// What the unresolved halos ask of one plugin.
void responses(benchmark::State& state, const std::string& name) {
  const std::vector<Plugin> plugins = load({name});
  while (state.KeepRunning()) {
    for (int i = 0; i < 50; ++i) {
      const double mass = plugins[0].min_mass() * std::pow(3e15 / plugins[0].min_mass(), i / 49.0);
      for (int j = 1; j <= 100; ++j) benchmark::DoNotOptimize(plugins[0].halo_response(mass, 0.045 * j));
    }
  }
}

template <class Run>
void add(const std::string& name, const Run& run) {
  benchmark::RegisterBenchmark(("Paint/" + name).c_str(), run)
      ->Iterations(1)
      ->UseRealTime()
      ->MeasureProcessCPUTime()
      ->Unit(benchmark::kMillisecond);
}

[[maybe_unused]] const bool kRegistered = [] {
  using benchmark::State;
  add("million", [](State& state) { paint(state, {"tsz"}, 1000000, 4096); });
  add("million_query_disc", [](State& state) { query_disc_loop(state, 1000000, 4096); });
  add("hundred_thousand", [](State& state) { paint(state, {"tsz"}, 100000, 4096); });
  add("nside_1024/tsz", [](State& state) { paint(state, {"tsz"}, 1000000, 1024); });
  add("nside_1024/cib", [](State& state) { paint(state, {"cib"}, 1000000, 1024); });
  add("nside_1024/ksz_kappa", [](State& state) { paint(state, {"ksz", "kappa"}, 1000000, 1024); });
  add("nside_1024/tsz_cib_beam", [](State& state) { paint(state, {"tsz", "cib"}, 100000, 1024, 10); });
  for (const int beam : {2, 15, 17, 120}) {
    add("smooth/" + std::to_string(beam), [beam](State& state) { smooth(state, beam); });
  }
  for (const char* name : {"tsz", "cib", "co"}) {
    add(std::string("responses/") + name, [name](State& state) { responses(state, name); });
  }
  return true;
}();

}  // namespace
}  // namespace pp
