#include "maps/observe/ring_transform.hpp"

#include <libsharp/sharp.h>
#include <libsharp/sharp_almhelpers.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "libpp/core/mpi.hpp"
#include "libpp/core/parallel.hpp"
#include "maps/paint/gaussian_field.hpp"

namespace pp {

void Alm::filter(std::span<const double> factors) {
  parallel_for(l_max_ + 1, [&](int m) {
    for (int l = m; l <= l_max_; ++l) at(l, m) *= static_cast<float>(factors[l]);
  });
}

void Alm::add_gaussian(std::uint64_t seed, std::uint32_t stream, std::span<const double> amplitudes) {
  if (std::ranges::all_of(amplitudes, [](double amplitude) { return amplitude == 0; })) return;
  parallel_for(l_max_ + 1, [&](int m) {
    Random random(seed, Purpose::kGaussianSky, m, stream);
    for (int l = m; l <= l_max_; ++l)
      at(l, m) += static_cast<float>(amplitudes[l]) * unit_harmonic(m, random);
  });
}

void Alm::sum_over_ranks(MPI_Comm comm) {
  if (size_of(comm) == 1) return;
  for (int m = 0; m <= l_max_; m += 64) {
    const std::size_t end = m + 64 > l_max_ ? values_.size() : index(m + 64, m + 64);
    MPI_Allreduce(MPI_IN_PLACE, &at(m, m), static_cast<int>(2 * (end - index(m, m))), MPI_FLOAT, MPI_SUM,
                  comm);
  }
}

RingTransform::RingTransform(std::vector<PixelRun> runs) : runs_(std::move(runs)) {
  for (std::size_t i = 0; i < runs_.size(); ++i) {
    const PixelRun& run = runs_[i];
    if (i == 0 || run.ring != runs_[i - 1].ring) {
      lengths_.push_back(static_cast<int>(std::lround(2 * kPi / run.dphi)));
      offsets_.push_back(static_cast<std::ptrdiff_t>(size_));
      theta_.push_back(std::atan2(run.sin_theta, run.cos_theta));
      phi0_.push_back(run.phi0);
      size_ += lengths_.back();
    }
    const std::int64_t start = std::llround((run.phi0 - phi0_.back()) / run.dphi) % lengths_.back();
    starts_.emplace_back(lengths_.size() - 1, start < 0 ? start + lengths_.back() : start);
  }
}

std::vector<RingTransform> RingTransform::in_groups(std::span<const PixelRun> runs) {
  constexpr std::size_t kRingsAtOnce = 768;
  std::vector<PixelRun> sorted(runs.begin(), runs.end());
  // The tangent tells rings apart both at the poles and at the equator; as a float, it is the same for a
  // pair.
  const auto latitude = [](const PixelRun& run) {
    return static_cast<float>(std::abs(run.cos_theta) / run.sin_theta);
  };
  std::ranges::stable_sort(sorted, {}, latitude);
  std::vector<RingTransform> groups;
  for (auto first = sorted.begin(), end = first; first != sorted.end(); first = end) {
    for (std::size_t rings = 0; end != sorted.end(); ++end) {
      if (end == first || end->ring == end[-1].ring) continue;
      if (++rings >= kRingsAtOnce && latitude(*end) != latitude(end[-1])) break;
    }
    groups.emplace_back(std::vector(first, end));
  }
  return groups;
}

template <class Visit>
void RingTransform::each_stretch(const Visit& visit) const {
  parallel_for(std::ssize(runs_), [&](std::int64_t i) {
    auto [ring, start] = starts_[i];
    for (std::int64_t done = 0; done < runs_[i].count; start = 0) {
      const std::int64_t count = std::min(runs_[i].count - done, lengths_[ring] - start);
      visit(runs_[i].offset + done, offsets_[ring] + start, count);
      done += count;
    }
  });
}

void RingTransform::execute(int job, int spin, std::initializer_list<const Alm*> alm,
                            std::span<Rings> rings) const {
  if (runs_.empty()) return;
  const std::vector<int> strides(lengths_.size(), 1);
  sharp_geom_info* geometry = nullptr;
  sharp_make_geom_info(static_cast<int>(lengths_.size()), lengths_.data(), offsets_.data(), strides.data(),
                       phi0_.data(), theta_.data(), nullptr, &geometry);
  sharp_alm_info* layout = nullptr;
  const int l_max = (*alm.begin())->l_max();
  sharp_make_triangular_alm_info(l_max, l_max, 1, &layout);
  std::array<const void*, 2> coefficients{};
  std::array<void*, 2> maps{};
  std::ranges::transform(alm, coefficients.begin(), [](const Alm* field) { return &field->at(0, 0); });
  std::ranges::transform(rings, maps.begin(), [](Rings& values) { return values.as<float>(); });
  sharp_execute(static_cast<sharp_jobtype>(job), spin, coefficients.data(), maps.data(), geometry, layout,
                SHARP_ADD, nullptr, nullptr);
  sharp_destroy_alm_info(layout);
  sharp_destroy_geom_info(geometry);
}

void RingTransform::fill(int job, int spin, std::initializer_list<const Alm*> alm,
                         std::initializer_list<Values> values) const {
  std::vector<Rings> rings(values.size());
  for (Rings& each : rings) each = Rings(size_ * sizeof(float));
  execute(job, spin, alm, rings);
  each_stretch([&](std::int64_t at, std::int64_t in_rings, std::int64_t count) {
    for (std::size_t i = 0; i < rings.size(); ++i)
      std::copy_n(rings[i].as<float>() + in_rings, count, &values.begin()[i][at]);
  });
}

RingTransform::Rings RingTransform::whole_rings(std::span<const float> values) const {
  Rings rings(size_ * sizeof(float));
  each_stretch([&](std::int64_t at, std::int64_t in_rings, std::int64_t count) {
    std::copy_n(&values[at], count, rings.as<float>() + in_rings);
  });
  return rings;
}

void RingTransform::synthesise(const Alm& field, Values values) const {
  fill(SHARP_Y, 0, {&field}, {values});
}

void RingTransform::synthesise(const Alm& e, const Alm& b, Values q, Values u) const {
  fill(SHARP_Y, 2, {&e, &b}, {q, u});
}

void RingTransform::gradient(const Alm& field, Values south, Values east) const {
  fill(SHARP_ALM2MAP_DERIV1, 1, {&field}, {south, east});
}

void RingTransform::analyse(std::span<const float> values, Alm& field) const {
  std::array rings{whole_rings(values)};
  execute(SHARP_Yt, 0, {&field}, rings);
}

void RingTransform::analyse(std::span<const float> q, std::span<const float> u, Alm& e, Alm& b) const {
  std::array rings{whole_rings(q), whole_rings(u)};
  execute(SHARP_Yt, 2, {&e, &b}, rings);
}

int smooth_number(int least) {
  for (int number = least;; ++number) {
    int rest = number;
    for (const int prime : {2, 3, 5}) {
      while (rest % prime == 0) rest /= prime;
    }
    if (rest == 1) return number;
  }
}

}  // namespace pp
