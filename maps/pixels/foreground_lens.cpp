#include "maps/pixels/foreground_lens.hpp"

#include <algorithm>
#include <cmath>

namespace pp {

ForegroundLens::ForegroundLens(int rings, const Cone& cone, double step_mpc)
    : step_(kPi / rings), step_mpc_(step_mpc), columns_(2 * std::int64_t{rings}) {
  const double axis = angle_between(cone.direction, {0, 0, 1});
  for (int ring = 0; ring < rings; ++ring) {
    const double theta = (ring + 0.5) * step_;
    if (std::abs(theta - axis) > cone.radius_deg * kDegree + 2 * step_) continue;
    runs_.push_back(
        {ring, 0, columns_, std::ssize(runs_) * columns_, std::cos(theta), std::sin(theta), 0, step_});
  }
}

void ForegroundLens::add_plane(std::span<const float> south, std::span<const float> east,
                               std::span<const float> kappa) {
  std::vector<Node>& plane = planes_.emplace_back(kappa.size());
  for (std::int64_t column = 0; column < columns_; ++column) {
    const double cos_phi = std::cos(static_cast<double>(column) * step_);
    const double sin_phi = std::sin(static_cast<double>(column) * step_);
    for (const PixelRun& run : runs_) {
      const std::int64_t i = run.offset + column;
      const Vec3 shift = south[i] * Vec3{run.cos_theta * cos_phi, run.cos_theta * sin_phi, -run.sin_theta} +
                         east[i] * Vec3{-sin_phi, cos_phi, 0};
      const auto [x, y, z] = narrow(shift);
      plane[i] = Node{x, y, z, kappa[i]};
      largest_shift_ = std::max(largest_shift_, norm(shift));
    }
  }
}

ForegroundLens::Bend ForegroundLens::at(double theta, double phi, double distance) const {
  const double row = std::clamp(theta / step_ - 0.5 - static_cast<double>(runs_[0].ring), 0.0,
                                static_cast<double>(runs_.size()) - 1.000001);
  const double column = (phi + 2 * kPi) / step_;
  const double depth = std::min(distance / step_mpc_, static_cast<double>(planes_.size()) - 1e-6);
  const auto past = [](double place) { return static_cast<float>(place - static_cast<int>(place)); };
  const std::int64_t left = static_cast<std::int64_t>(column) % columns_;
  const std::int64_t right = left + 1 == columns_ ? 0 : left + 1;
  const auto on_plane = [&](int plane) {
    const Node* above = &planes_[plane][static_cast<std::int64_t>(row) * columns_];
    const Node* below = above + columns_;
    const Node west = above[left] + past(row) * (below[left] - above[left]);
    const Node east = above[right] + past(row) * (below[right] - above[right]);
    return west + past(column) * (east - west);
  };
  const auto behind = static_cast<int>(depth);
  const Node near = behind == 0 ? Node{} : on_plane(behind - 1);
  const Node node = near + past(depth) * (on_plane(behind) - near);
  // To first order, which keeps the mean brightness. The planes are far too smooth to reach the limit.
  return {{node[0], node[1], node[2]}, 1 / (1 - 2 * std::min(node[3], 0.25F))};
}

Vec3 ForegroundLens::image_of(const Vec3& position) const {
  const double distance = norm(position);
  if (distance == 0) return position;
  Vec3 image = position;
  Bend bend{};
  // Each round leaves a few per cent of the last one's error.
  for (int round = 0; round < 3; ++round) {
    const auto [x, y, z] = image;
    bend = at(std::atan2(std::sqrt(x * x + y * y), z), std::atan2(y, x), distance);
    image = position - distance * widen(bend.shift);
  }
  return distance / norm(image) / std::sqrt(bend.magnification) * image;
}

}  // namespace pp
