#include "maps/background/snapshot.hpp"

#include <omp.h>

#include <algorithm>
#include <cmath>

#include "libpp/core/constants.hpp"
#include "libpp/core/simd.hpp"
#include "maps/background/deposit.hpp"

namespace pp {
namespace {

// At lower wavenumbers a shortfall is the realisation's own scatter, which must stay.
constexpr std::int64_t kFewestWaves = 12;

/// A function of |n|, for every n^2 up to the Nyquist sphere.
template <class Function>
auto tabulate_by_square(std::int64_t cells, const Function& function) {
  std::vector<decltype(function(0.0))> values(cells * cells / 4 + 1);
  for (std::size_t square = 0; square < values.size(); ++square) values[square] = function(std::sqrt(square));
  return values;
}

PP_VECTORISED float largest_in(const float* values, std::int64_t count) {
  float largest = 0;
#pragma omp simd reduction(max : largest)
  for (std::int64_t i = 0; i < count; ++i) largest = std::max(largest, std::abs(values[i]));
  return largest;
}

double largest_of(const Field& field) {
  const std::int64_t cells = field.cells();
  float largest = 0;
#pragma omp parallel for reduction(max : largest)
  for (std::int64_t row = 0; row < field.slab().size() * cells; ++row) {
    largest = std::max(largest, largest_in(field.row(field.slab().begin + row / cells, row % cells), cells));
  }
  return max_all(field.comm(), largest);
}

PP_VECTORISED void round_row(const float* values, std::int64_t count, float factor, int stride,
                             std::int16_t* out) {
  for (std::int64_t k = 0; k < count; ++k)
    out[k * stride] = static_cast<std::int16_t>(std::rint(values[k] * factor));
  out[count * stride] = out[0];
}

}  // namespace

NodeStrides::NodeStrides(std::int64_t cells, const Slab& z, int channels) : y(z.size() + 1) {
  // Odd numbers of cache lines, where that wastes little. Of the spare rows, one repeats y = 0 and the
  // rest keep diagonals apart.
  const std::int64_t line = 32 / channels;
  if (y > 4 * line) y = ((y + line - 1) / line | 1) * line;
  x = (cells + 5) * y;
}

Snapshot::Snapshot(const Scene& scene, const Shell& shell, bool with_momentum)
    : scene_(scene),
      shell_(shell),
      cells_(shell.mesh_cells),
      channels_(with_momentum ? 4 : 1),
      strides_(cells_, {0, cells_}, channels_) {
  std::vector<Field> fields = deposit_matter(scene, shell.z, cells_, with_momentum);
  const std::vector<float> undo_window = inverse_linear_window(cells_);
  for (Field& field : fields) {
    field.forward();
    if (&field == fields.data()) measure_power(field, undo_window);
    filter(field, undo_window);
    field.backward();
  }
  store(fields);
}

void Snapshot::measure_power(Field& counts, const std::vector<float>& undo_window) {
  const LatticeConfig& config = scene_.config();
  const double growth = scene_.cosmology().growth(shell_.z);
  const auto bin_of = tabulate_by_square(cells_, [](double n) { return std::lround(n); });
  const auto linear = tabulate_by_square(cells_, [&](double n) {
    return growth * growth * scene_.cosmology().power()(2 * kPi / config.box * n);
  });
  const std::int64_t bins = cells_ / 2 + 1;
  std::vector<double> sums(2 * bins * omp_get_max_threads());
  counts.for_each_mode_row([&](std::int64_t nx, std::int64_t ny, const Mode* modes) {
    double* mine = &sums[2 * bins * omp_get_thread_num()];
    const float across = undo_window[std::abs(nx)] * undo_window[std::abs(ny)];
    for (std::int64_t nz = 0, square = nx * nx + ny * ny; square < std::ssize(linear);
         square += 2 * nz++ + 1) {
      const Mode mode = modes[nz] * (across * undo_window[nz]);
      mine[bin_of[square]] += double{mode.real()} * mode.real() + double{mode.imag()} * mode.imag();
      mine[bins + bin_of[square]] += linear[square];
    }
  });
  for (std::size_t i = 2 * bins; i < sums.size(); ++i) sums[i % (2 * bins)] += sums[i];
  sums.resize(2 * bins);
  sum_in_place(scene_.comm(), sums);

  const double to_power = std::pow(config.box, 3) / std::pow(config.cells, 6);
  linear_share_.assign(bins, 1);
  for (std::int64_t bin = kFewestWaves; bin < bins; ++bin) {
    // Rounded, so that the order of the sums above leaves no trace in the maps.
    linear_share_[bin] = std::round(1e3 * to_power * sums[bin] / sums[bins + bin]) / 1e3;
  }
}

void Snapshot::filter(Field& field, const std::vector<float>& undo_window) const {
  const double fundamental = 2 * kPi / scene_.config().box;
  const double per_site = std::pow(scene_.config().cells, -3);
  const auto radial = tabulate_by_square(cells_, [&](double n) {
    const double k = fundamental * n;
    return static_cast<float>(n == 0 ? 0 : per_site * shell_.taper(k) * pixel_window(k, shell_.pixel_mpc));
  });
  field.for_each_mode_row([&](std::int64_t nx, std::int64_t ny, Mode* modes) {
    const float across = undo_window[std::abs(nx)] * undo_window[std::abs(ny)];
    std::int64_t nz = 0;
    for (std::int64_t square = nx * nx + ny * ny; square < std::ssize(radial); square += 2 * nz++ + 1) {
      // Once for the deposit, and once for the interpolation to come.
      const float undo = across * undo_window[nz];
      modes[nz] *= radial[square] * undo * undo;
    }
    std::fill(modes + nz, modes + cells_ / 2 + 1, Mode{});
  });
}

void Snapshot::store(std::vector<Field>& fields) {
  slab_ = fields[0].slab();
  for (int c = 0; c < channels_; ++c)
    scale_[c] = static_cast<float>(std::max(largest_of(fields[c]), 1e-20) / 32767);
  agree_on_failure(scene_.comm(), [&] {
    values_ = Pages((slab_.size() + 1) * strides_.x * channels_ * sizeof(std::int16_t));
  });
  for (std::int64_t x = slab_.begin; x < slab_.end; ++x) {
#pragma omp parallel for
    for (std::int64_t y = 0; y <= cells_; ++y) {
      std::int16_t* out = row(x - slab_.begin, y);
      for (int c = 0; c < channels_; ++c)
        round_row(fields[c].row(x, y % cells_), cells_, 1 / scale_[c], channels_, out + c);
    }
    for (Field& field : fields) field.discard_before(x + 1);
  }
  if (slab_.size() == cells_) std::copy(row(0, 0), row(1, 0), row(cells_, 0));
}

double Snapshot::missing_power(double k) const {
  const double n =
      std::min(k * scene_.config().box / (2 * kPi), static_cast<double>(linear_share_.size() - 1));
  const double kept = linear_share_[std::lround(n)] * std::pow(shell_.taper(k), 2);
  return std::max(0.0, 1 - kept) * std::pow(scene_.cosmology().growth(shell_.z), 2) *
         scene_.cosmology().power()(k);
}

Slab Snapshot::planes_crossed(const PixelSet& pixels) const {
  if (pixels.runs().empty()) return {};
  const double top = pixels.runs().front().cos_theta;
  const double bottom = pixels.runs().back().cos_theta;
  const auto plane_at = [&](double height) {
    return static_cast<std::int64_t>(std::floor(mesh_height(scene_, cells_, height)));
  };
  const auto [near, far] = shell_.range;
  const Slab planes{plane_at(std::min(near * bottom, far * bottom)),
                    plane_at(std::max(near * top, far * top)) + 1};
  return planes.size() < cells_ ? planes : Slab{0, cells_};
}

std::vector<std::int16_t> Snapshot::own_part_of(const Slab& z) const {
  if (z.size() == 0) return {};
  const NodeStrides strides(cells_, z, channels_);
  std::vector<std::int16_t> part(slab_.size() * strides.x * channels_);
  parallel_for(slab_.size(), [&](std::int64_t plane) {
    for (std::int64_t y = 0; y <= cells_; ++y) {
      std::copy_n(row(plane, y) + z.begin * channels_, (z.size() + 1) * channels_,
                  &part[(plane * strides.x + y * strides.y) * channels_]);
    }
  });
  return part;
}

std::vector<std::int16_t> Snapshot::fetch(const Slab& z) const {
  const std::vector<Slab> wanted = gather_all(scene_.comm(), std::vector{z});
  std::vector<std::vector<std::int16_t>> outgoing(wanted.size());
  std::ranges::transform(wanted, outgoing.begin(), [&](const Slab& theirs) { return own_part_of(theirs); });
  std::vector<std::int16_t> values = exchange(scene_.comm(), outgoing);
  outgoing.clear();
  const std::int64_t plane = std::ssize(values) / cells_;
  values.reserve(values.size() + plane);  // resize() alone would double the allocation
  values.resize(values.size() + plane);
  std::copy_n(values.begin(), plane, values.end() - plane);
  return values;
}

void Snapshot::for_each_slice(const PixelSet& pixels, const std::function<void(const SnapshotSlice&)>& use,
                              std::int64_t largest_slice) const {
  const std::int64_t ranks = size_of(scene_.comm());
  const std::int64_t depth =
      std::min((cells_ + ranks - 1) / ranks, std::max<std::int64_t>(1, largest_slice / (cells_ * cells_)));
  if (depth == cells_) return use({row(0, 0), cells_, {0, cells_}, strides_, channels_, scale_});

  for (Slab left = planes_crossed(pixels); any_rank(scene_.comm(), left.size() > 0);) {
    const std::int64_t first = wrap_index(left.begin, cells_);
    const Slab z{first, first + std::min({depth, left.size(), cells_ - first})};
    left.begin += z.size();
    const std::vector<std::int16_t> values = fetch(z);
    if (z.size() > 0) use({values.data(), cells_, z, {cells_, z, channels_}, channels_, scale_});
  }
}

}  // namespace pp
