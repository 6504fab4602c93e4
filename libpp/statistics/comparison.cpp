#include "libpp/statistics/comparison.hpp"

#include <gsl/gsl_statistics_double.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <limits>
#include <utility>

#include "libpp/core/mpi.hpp"
#include "libpp/statistics/partners.hpp"

namespace pp {
namespace {

/// Equal masses go by position, so that neither the rows' order nor the number of ranks matters.
void sort_heaviest_first(std::vector<Halo>& halos) {
  std::ranges::sort(halos, std::greater(),
                    [](const Halo& halo) { return std::pair(halo.mass, halo.position); });
}

std::vector<Vec3f> positions(std::span<const Halo> halos, Space space) {
  std::vector<Vec3f> points(halos.size());
  std::ranges::transform(halos, points.begin(), space);
  return points;
}

double quantile(const std::vector<double>& sorted, double fraction) {
  if (sorted.empty()) return std::numeric_limits<double>::quiet_NaN();
  return gsl_stats_quantile_from_sorted_data(sorted.data(), 1, sorted.size(), fraction);
}

}  // namespace

Agreement agreement(const PowerBand& catalog, const PowerBand& reference, const PowerBand& cross) {
  return {std::sqrt(catalog.power / reference.power),
          cross.power / std::sqrt(catalog.power * reference.power)};
}

std::int64_t count_above(std::span<const Halo> halos, double mass) {
  // Masses are single precision, so a halo of exactly this mass must not fall to rounding.
  const auto heavy = [least = static_cast<float>(mass)](const Halo& halo) { return halo.mass >= least; };
  return std::ranges::partition_point(halos, heavy) - halos.begin();
}

Comparison::Comparison(std::vector<Halo> catalog, std::vector<Halo> reference, const Background& background,
                       double box, Space space)
    : catalog_(std::move(catalog)), reference_(std::move(reference)), box_(box) {
  sort_heaviest_first(catalog_);
  sort_heaviest_first(reference_);
  std::vector<Sphere> spheres;
  spheres.reserve(reference_.size());
  for (const Halo& halo : reference_)
    spheres.push_back({halo.*space, background.lagrangian_radius(halo.mass)});
  partners_ = find_partners(positions(catalog_, space), spheres, box_);
}

std::int64_t Comparison::sample_size(double mass) const {
  return std::min<std::int64_t>(count_above(reference_, mass), std::ssize(catalog_));
}

Partnership Comparison::partnership(std::int64_t first, std::int64_t last) const {
  std::vector<double> offsets, ratios;
  double in_sample = 0, own = 0, theirs = 0, product = 0;
  for (std::int64_t i = first; i < last; ++i) {
    if (partners_[i] == kNoPartner) continue;
    const Halo& halo = catalog_[i];
    const Halo& partner = reference_[partners_[i]];
    in_sample += partners_[i] < last ? 1 : 0;
    offsets.push_back(norm(periodic_offset(halo.position, partner.position, box_)));
    ratios.push_back(static_cast<double>(halo.mass) / partner.mass);
    own += dot(widen(halo.velocity), widen(halo.velocity));
    theirs += dot(widen(partner.velocity), widen(partner.velocity));
    product += dot(widen(halo.velocity), widen(partner.velocity));
  }
  std::ranges::sort(offsets);
  std::ranges::sort(ratios);
  const auto count = static_cast<double>(last - first);
  return {.share = static_cast<double>(offsets.size()) / count,
          .share_in_sample = in_sample / count,
          .median_offset = quantile(offsets, 0.5),
          .median_mass_ratio = quantile(ratios, 0.5),
          .mass_scatter = std::log10(quantile(ratios, 0.84) / quantile(ratios, 0.16)) / 2,
          .velocity_correlation = product / std::sqrt(own * theirs),
          .velocity_slope = theirs > 0 ? product / own : std::numeric_limits<double>::quiet_NaN()};
}

Clustering Comparison::clustering(MPI_Comm comm, std::int64_t count, Space space, std::int64_t grid) const {
  const std::int64_t begin = share_begin(count, rank_of(comm), size_of(comm));
  const std::int64_t end = share_begin(count, rank_of(comm) + 1, size_of(comm));
  const std::vector<Vec3f> own = positions(catalog().subspan(begin, end - begin), space);
  const std::vector<Vec3f> theirs = positions(reference().subspan(begin, end - begin), space);
  // The cross power comes from the power of the difference, so only one grid is held at a time.
  const auto power = [&](float own_weight, float their_weight) {
    PointGrid points(comm, box_, grid);
    if (own_weight != 0) points.add(own, own_weight);
    if (their_weight != 0) points.add(theirs, their_weight);
    return std::move(points).power(static_cast<double>(count));
  };
  const ModePower a = power(1, 0);
  const ModePower b = power(0, 1);
  return {a, b, ModePower::cross(a, b, power(1, -1))};
}

}  // namespace pp
