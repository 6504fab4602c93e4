#include "maps/observe/cmb.hpp"

#include <libsharp/sharp_geomhelpers.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "libpp/core/mpi.hpp"
#include "libpp/core/table.hpp"

namespace pp {
namespace {

template <class Function>
std::vector<double> for_each_l(int l_max, const Function& function) {
  std::vector<double> values(l_max + 1);
  for (int l = 2; l <= l_max; ++l) values[l] = function(l);
  return values;
}

/// The C_l of E and B, to first order on a flat sky, from an E or a lens beyond l_max.
std::array<double, 2> fine_lensing_power(const CmbSpectra& spectra, double ell, int l_max) {
  constexpr int kAngles = 96;
  constexpr int kStep = 8;
  std::array<double, 2> sums{};
  for (int i = 0; i < kAngles; ++i) {
    // Closer together near 0, where the lens is small and strong.
    const double t = (i + 0.5) / kAngles;
    const double cosine = std::cos(kPi * t * t);
    const double to_b = 4 * cosine * cosine * (1 - cosine * cosine);
    for (int from = l_max + 1 + kStep / 2 - l_max / kStep * kStep; from <= spectra.last; from += kStep) {
      const double lens = std::sqrt(ell * ell + 1.0 * from * from - 2 * ell * from * cosine);
      if (std::max<double>(from, lens) <= l_max || lens < 2 || lens > kCmbLastMultipole) continue;
      const double coupling = 2 * from * (ell * cosine - from) / (lens * lens);
      const double power = coupling * coupling * spectra.kk[std::lround(lens)] * spectra.ee[from] * from * t;
      sums[0] += power * (1 - to_b);
      sums[1] += power * to_b;
    }
  }
  for (double& sum : sums) sum *= kStep / (kPi * kAngles);
  return sums;
}

/// This rank's share of the rings of a Gauss-Legendre grid, and the weight of each one's pixels. The weights
/// fade smoothly, from a margin around the pixels' latitudes, so that the far sky can be left out.
std::vector<PixelRun> quadrature_rings(const PixelSet& pixels, int l_max, double margin,
                                       std::vector<double>& weights) {
  constexpr double kFadeWidths = 5;
  const double fade = 25.0 / l_max;
  const double centre = angle_between(pixels.cone().direction, {0, 0, 1});
  const double halfway = pixels.cone().radius_deg * kDegree + margin + kFadeWidths * fade;
  const int columns = smooth_number(2 * l_max + 1);
  sharp_geom_info* grid = nullptr;
  sharp_make_gauss_geom_info(l_max + 1, columns, 0, 1, columns, &grid);
  std::vector<PixelRun> runs;
  for (int pair = rank_of(pixels.comm()); pair < grid->npairs; pair += size_of(pixels.comm())) {
    for (const sharp_ringinfo& ring : {grid->pair[pair].r1, grid->pair[pair].r2}) {
      if (ring.nph <= 0) continue;
      const double beyond = (std::abs(ring.theta - centre) - halfway) / fade;
      if (beyond > kFadeWidths) continue;
      const std::int64_t index = std::ssize(runs);
      runs.push_back({index, 0, columns, index * columns, ring.cth, ring.sth, 0, 2 * kPi / columns});
      weights.push_back(ring.weight * std::erfc(beyond / std::sqrt(2.0)) / 2);
    }
  }
  sharp_destroy_geom_info(grid);
  return runs;
}

}  // namespace

int cmb_l_max(std::int64_t nside) {
  return static_cast<int>(std::min<std::int64_t>(5 * nside / 2, kCmbLastMultipole));
}

SkyAlm draw_cmb(const CmbSpectra& spectra, int l_max, std::uint64_t seed) {
  const auto of_t = for_each_l(l_max, [&](int l) { return std::sqrt(spectra.tt[l]); });
  const auto with_t = for_each_l(l_max, [&](int l) {
    const double most = std::sqrt(spectra.ee[l]);
    return of_t[l] > 0 ? std::clamp(spectra.te[l] / of_t[l], -most, most) : 0;
  });
  SkyAlm sky(l_max);
  sky.t.add_gaussian(seed, kTemperatureStream, for_each_l(l_max, [](int) { return 1; }));
  sky.e = sky.t;
  sky.t.filter(of_t);
  sky.e.filter(with_t);
  sky.e.add_gaussian(seed, kEStream, for_each_l(l_max, [&](int l) {
                       return std::sqrt(std::max(0.0, spectra.ee[l] - with_t[l] * with_t[l]));
                     }));
  sky.b.add_gaussian(seed, kBStream, for_each_l(l_max, [&](int l) { return std::sqrt(spectra.bb[l]); }));
  return sky;
}

Alm lens_potential(const PixelSet& pixels, const std::vector<float>* convergence, const CmbSpectra& spectra,
                   std::uint64_t seed) {
  const int l_max = cmb_l_max(pixels.nside());
  const int trusted = convergence == nullptr ? 0 : static_cast<int>(2 * pixels.nside());
  const auto window = [&](int l) {
    return std::exp(-l * (l + 1.0) * pixels.pixel_area() * kPixelSigma * kPixelSigma / 2);
  };
  const bool patch = !pixels.is_whole_sky();
  Alm kappa(l_max);
  if (convergence != nullptr) {
    // On a patch, the map takes the place of the Gaussian field there.
    std::vector<float> values(convergence->size());
    const std::vector<RingTransform> groups = RingTransform::in_groups(pixels.runs());
    if (patch) {
      Alm field(std::min(trusted, l_max));
      field.add_gaussian(seed, kLensStream,
                         for_each_l(l_max, [&](int l) { return std::sqrt(spectra.kk[l]) * window(l); }));
      for (const RingTransform& group : groups) group.synthesise(field, values);
    }
    std::ranges::transform(*convergence, values, values.begin(), std::minus());
    weigh_by_area(pixels, 0, values);
    for (const RingTransform& group : groups) group.analyse(values, kappa);
    kappa.sum_over_ranks(pixels.comm());
    kappa.filter(for_each_l(l_max, [&](int l) { return l <= trusted ? 1 / window(l) : 0; }));
  }
  kappa.add_gaussian(seed, kLensStream, for_each_l(l_max, [&](int l) {
                       return patch || l > trusted ? std::sqrt(spectra.kk[l]) : 0;
                     }));
  kappa.filter(for_each_l(l_max, [](int l) { return 2 / (l * (l + 1.0)); }));
  return kappa;
}

void add_fine_lensing(const CmbSpectra& spectra, std::uint64_t seed, SkyAlm& sky) {
  constexpr int kNodes = 48;
  const int l_max = sky.e.l_max();
  std::array<std::vector<double>, 2> powers;
  for (int i = 0; i < kNodes; ++i) {
    const auto [e, b] = fine_lensing_power(spectra, l_max * i / (kNodes - 1.0), l_max);
    powers[0].push_back(e);
    powers[1].push_back(b);
  }
  const auto amplitudes = [&](const std::vector<double>& values) {
    const Table power(0, l_max, values);
    return for_each_l(l_max, [&](int l) { return std::sqrt(std::max(0.0, power(l))); });
  };
  sky.e.add_gaussian(seed, kFineEStream, amplitudes(powers[0]));
  sky.b.add_gaussian(seed, kFineBStream, amplitudes(powers[1]));
}

SkyAlm lensed_harmonics(const SkyAlm& sky, const Alm& potential, const PixelSet& pixels, double margin) {
  SkyAlm lensed(6 * sky.t.l_max() / 5);
  std::vector<double> weights;
  const std::vector<PixelRun> runs = quadrature_rings(pixels, lensed.t.l_max(), margin, weights);
  // A group at a time, since the whole rings around a patch could far outnumber its pixels.
  for (const RingTransform& group : RingTransform::in_groups(runs)) {
    std::vector<PixelRun> packed = group.runs();
    for (std::size_t i = 0; i < packed.size(); ++i)
      packed[i].offset = static_cast<std::int64_t>(i) * packed[i].count;
    Stokes maps = lens(sky, potential, packed);
    for (std::vector<float>& values : maps) {
      for (const PixelRun& run : packed) {
        for (float& value : std::span(values).subspan(run.offset, run.count))
          value *= static_cast<float>(weights[run.ring]);
      }
    }
    const RingTransform transform(std::move(packed));
    transform.analyse(maps[0], lensed.t);
    transform.analyse(maps[1], maps[2], lensed.e, lensed.b);
  }
  for (Alm* field : {&lensed.t, &lensed.e, &lensed.b}) field->sum_over_ranks(pixels.comm());
  return lensed;
}

}  // namespace pp
