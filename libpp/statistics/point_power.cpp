#include "libpp/statistics/point_power.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <complex>
#include <mutex>
#include <utility>

#include "libpp/core/constants.hpp"
#include "libpp/core/mpi.hpp"

namespace pp {
namespace {

/// The three cells along one axis that share a point.
struct Cloud {
  std::array<std::int64_t, 3> cell;
  std::array<double, 3> share;
};

Cloud cloud_at(double coordinate, double box, std::int64_t cells) {
  const double u = (coordinate / box - std::floor(coordinate / box)) * static_cast<double>(cells);
  const std::int64_t nearest = std::llround(u);
  const double d = u - static_cast<double>(nearest);
  return {{(nearest + cells - 1) % cells, nearest % cells, (nearest + 1) % cells},
          {(0.5 - d) * (0.5 - d) / 2, 0.75 - d * d, (0.5 + d) * (0.5 + d) / 2}};
}

/// What a cloud leaves of the power at wavenumbers 0 to `last` along one axis.
std::vector<double> squared_windows(std::int64_t last, std::int64_t cells) {
  std::vector<double> windows(last + 1, 1.0);
  for (std::int64_t n = 1; n <= last; ++n) {
    const double x = kPi * static_cast<double>(n) / static_cast<double>(cells);
    windows[n] = std::pow(std::sin(x) / x, 6);
  }
  return windows;
}

}  // namespace

ModePower::ModePower(double box, std::vector<double> modes, std::vector<double> power)
    : box_(box), modes_(std::move(modes)), power_(std::move(power)) {}

double ModePower::fundamental() const { return 2 * kPi / box_; }

double ModePower::k_limit() const {
  return fundamental() * std::sqrt(static_cast<double>(modes_.size() - 1));
}

PowerBand ModePower::band(double k_low, double k_high) const {
  PowerBand sum;
  for (std::size_t n = 1; n < modes_.size(); ++n) {
    const double k = fundamental() * std::sqrt(static_cast<double>(n));
    if (k <= k_low || k > k_high) continue;
    sum.k += k * modes_[n];
    sum.modes += modes_[n];
    sum.power += power_[n];
  }
  return {sum.k / sum.modes, sum.modes, sum.power / sum.modes};
}

std::vector<PowerBand> ModePower::bands() const {
  std::vector<PowerBand> result;
  for (std::size_t n = 1; n * n < modes_.size(); ++n) {
    const double centre = fundamental() * static_cast<double>(n);
    result.push_back(band(centre - fundamental() / 2, centre + fundamental() / 2));
  }
  return result;
}

ModePower ModePower::of_model(const std::function<double(double)>& power) const {
  ModePower model = *this;
  for (std::size_t n = 1; n < modes_.size(); ++n) {
    model.power_[n] = modes_[n] * power(fundamental() * std::sqrt(static_cast<double>(n)));
  }
  return model;
}

ModePower ModePower::cross(const ModePower& a, const ModePower& b, const ModePower& difference) {
  ModePower result = a;
  for (std::size_t n = 0; n < result.power_.size(); ++n) {
    result.power_[n] = (a.power_[n] + b.power_[n] - difference.power_[n]) / 2;
  }
  return result;
}

PointGrid::PointGrid(MPI_Comm comm, double box, std::int64_t cells)
    : comm_(comm), box_(box), field_(comm, cells) {}

void PointGrid::add(std::span<const Vec3f> points, float weight) {
  const int ranks = size_of(comm_);
  std::vector<std::vector<Vec3f>> outgoing(ranks);
  for (const Vec3f& point : points) {
    std::array<int, 3> owners{};
    const Cloud cloud = cloud_at(point[0], box_, field_.cells());
    for (int i = 0; i < 3; ++i) {
      owners[i] = owner_of_plane(field_.cells(), cloud.cell[i], ranks);
      if (std::count(owners.begin(), owners.begin() + i, owners[i]) == 0)
        outgoing[owners[i]].push_back(point);
    }
  }
  for (const Vec3f& point : pp::exchange(comm_, outgoing)) deposit(point, weight);
}

void PointGrid::deposit(const Vec3f& point, float weight) {
  const Cloud x = cloud_at(point[0], box_, field_.cells());
  const Cloud y = cloud_at(point[1], box_, field_.cells());
  const Cloud z = cloud_at(point[2], box_, field_.cells());
  for (int i = 0; i < 3; ++i) {
    if (x.cell[i] < field_.slab().begin || x.cell[i] >= field_.slab().end) continue;
    for (int j = 0; j < 3; ++j) {
      float* row = field_.row(x.cell[i], y.cell[j]);
      for (int k = 0; k < 3; ++k) {
        row[z.cell[k]] += weight * static_cast<float>(x.share[i] * y.share[j] * z.share[k]);
      }
    }
  }
}

ModePower PointGrid::power(double count) && {
  const std::int64_t last = field_.cells() / 4;
  const std::vector<double> windows = squared_windows(last, field_.cells());
  const double scale = box_ * box_ * box_ / (count * count);
  std::vector<double> modes(last * last + 1), power(modes.size());
  std::mutex mutex;

  field_.forward();
  field_.for_each_mode_row([&](std::int64_t nx, std::int64_t ny, const std::complex<float>* row) {
    const std::int64_t across = nx * nx + ny * ny;
    if (across > last * last) return;
    const double window = windows[std::abs(nx)] * windows[std::abs(ny)];
    const std::lock_guard lock(mutex);
    for (std::int64_t nz = 0; across + nz * nz <= last * last; ++nz) {
      const double copies = nz == 0 ? 1 : 2;  // the modes with nz < 0 are not stored
      modes[across + nz * nz] += copies;
      power[across + nz * nz] +=
          copies * scale * std::norm(std::complex<double>(row[nz])) / (window * windows[nz]);
    }
  });
  sum_in_place(comm_, modes);
  sum_in_place(comm_, power);
  return {box_, std::move(modes), std::move(power)};
}

}  // namespace pp
