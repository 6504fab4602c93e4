#include "libpp/lattice/derivatives.hpp"

#include <algorithm>
#include <array>
#include <vector>

#include "libpp/core/constants.hpp"
#include "libpp/core/simd.hpp"
#include "libpp/lattice/per_thread.hpp"

namespace pp {
namespace {

/// How many times the potential is differentiated along x, y and z.
using Orders = std::array<int, 3>;

/// n^order. Odd derivatives vanish at the Nyquist wavenumber, whose sign is undefined.
float power_of(std::int64_t n, int order, std::int64_t cells) {
  if (order == 1) return n == cells / 2 ? 0 : static_cast<float>(n);
  return order == 0 ? 1 : static_cast<float>(n * n);
}

/// out = factor * in / n^2, where n^2 = across + nz^2; zero for the mean.
PP_VECTORISED void divide_by_n2(Mode factor, float across, int length, const float* in, float* out) {
  const float re = factor.real();
  const float im = factor.imag();
#pragma omp simd
  for (int nz = 0; nz < length; ++nz) {
    const float n2 = across + static_cast<float>(nz * nz);
    const float inverse = n2 > 0 ? 1 / n2 : 0;
    const float a = in[2L * nz] * inverse;
    const float b = in[2L * nz + 1] * inverse;
    out[2L * nz] = re * a - im * b;
    out[2L * nz + 1] = re * b + im * a;
  }
}

PP_VECTORISED void scale_row(float factor, const std::vector<float>& weights, const float* in, float* out) {
  for (std::size_t i = 0; i < weights.size(); ++i) out[i] = factor * weights[i] * in[i];
}

/// Calls work(x) on threads for each plane of the slab, and finished(x) whenever all before x are done.
template <class Work, class Finished>
void for_each_plane(Slab slab, const Work& work, const Finished& finished) {
  const std::int64_t threads = omp_get_max_threads();
  const std::int64_t batch = threads * std::max<std::int64_t>(1, slab.size() / (32 * threads));
  for (std::int64_t first = slab.begin; first < slab.end; first += batch) {
    const std::int64_t count = std::min(batch, slab.end - first);
    parallel_for(count, [&](std::int64_t i) { work(first + i); });
    finished(first + count);
  }
}

/// factor * nx^order * spectrum / n^2 for each order up to the highest, transformed along x only.
std::vector<Field> potentials_along_x(Field spectrum, Mode factor, int highest) {
  const std::int64_t cells = spectrum.cells();
  std::vector<Field> fields;
  fields.reserve(highest + 1);
  fields.push_back(std::move(spectrum));
  for (int order = 1; order <= highest; ++order) fields.emplace_back(fields[0].comm(), cells);
  for (int order = highest; order >= 0; --order) {
    fields[order].backward_along_x(
        fields[0], [&](std::int64_t nx, std::int64_t ny, const Mode* in, Mode* out) {
          divide_by_n2(factor * power_of(nx, order, cells), static_cast<float>(nx * nx + ny * ny),
                       static_cast<int>(cells / 2 + 1), reinterpret_cast<const float*>(in),
                       reinterpret_cast<float*>(out));
        });
  }
  return fields;
}

/// nz^order for both parts of each mode of a row.
std::vector<float> z_weights(int order, std::int64_t cells) {
  std::vector<float> weights(cells + 2);
  for (std::int64_t i = 0; i < cells + 2; ++i) weights[i] = power_of(i / 2, order, cells);
  return weights;
}

struct PlaneSet {
  PlaneSet(std::int64_t cells, int count) : fft(cells) {
    for (int i = 0; i < count; ++i) planes.emplace_back(cells);
  }

  PlaneFft fft;
  std::vector<Plane> planes;
};

/// Channels with the same order in x share their transform along x, and with it their traffic between ranks.
template <int Channels>
SiteTable<Channels> differentiate(Field spectrum, Mode factor, const std::array<Orders, Channels>& orders) {
  const std::int64_t cells = spectrum.cells();
  SiteTable<Channels> table(spectrum.comm(), cells);
  std::vector<Field> potentials = potentials_along_x(std::move(spectrum), factor, orders[0][0]);
  const std::array weights{z_weights(0, cells), z_weights(1, cells), z_weights(2, cells)};
  PerThread<PlaneSet> scratch(cells, Channels);
  const auto finish_plane = [&](std::int64_t x) {
    auto& [fft, planes] = scratch.mine();
    for (int c = 0; c < Channels; ++c) {
      const auto [along_x, along_y, along_z] = orders[c];
      for (std::int64_t j = 0; j < cells; ++j) {
        scale_row(power_of(signed_wavenumber(j, cells), along_y, cells), weights[along_z],
                  reinterpret_cast<const float*>(potentials[along_x].plane_modes(x, j)), planes[c].row(j));
      }
      fft.backward(planes[c].modes());
    }
    for (std::int64_t y = 0; y < cells; ++y) {
      std::array<const float*, Channels> rows{};
      for (int c = 0; c < Channels; ++c) rows[c] = planes[c].row(y);
      table.set_row(x, y, rows);
    }
  };
  for_each_plane(table.slab(), finish_plane, [&](std::int64_t x) {
    for (Field& potential : potentials) potential.discard_before(x);
  });
  return table;
}

PP_VECTORISED void sum_minors(const std::int16_t* strain, float factor, std::int64_t cells, float* out) {
  for (std::int64_t z = 0; z < cells; ++z) {
    const auto e = [&](int channel) { return static_cast<float>(strain[6 * z + channel]); };
    out[z] = factor * (e(0) * e(1) + e(0) * e(2) + e(1) * e(2) - e(3) * e(3) - e(4) * e(4) - e(5) * e(5));
  }
}

}  // namespace

StrainTable strain_of(Field spectrum) {
  return differentiate<6>(std::move(spectrum), 1,
                          {{{2, 0, 0}, {0, 2, 0}, {0, 0, 2}, {1, 1, 0}, {1, 0, 1}, {0, 1, 1}}});
}

VectorTable displacement_of(Field spectrum, double box) {
  const Mode factor(0, static_cast<float>(box / (2 * kPi)));
  return differentiate<3>(std::move(spectrum), factor, {{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}});
}

Field second_order_source(StrainTable strain) {
  const std::int64_t cells = strain.cells();
  const double sites = std::pow(static_cast<double>(cells), 3);
  Field source(strain.comm(), cells);
  const auto fill_plane = [&](std::int64_t x) {
    for (std::int64_t y = 0; y < cells; ++y) {
      const SiteRow row = strain.row(x, y);
      const double scale = row.scale();
      sum_minors(row.values(), static_cast<float>(scale * scale / sites), cells, source.row(x, y));
    }
  };
  for_each_plane(strain.slab(), fill_plane, [&](std::int64_t x) { strain.discard_before(x); });
  source.forward();
  return source;
}

}  // namespace pp
