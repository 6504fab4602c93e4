#include "app/analysis/stated_cone.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "libpp/core/error.hpp"

namespace pp {
namespace {

void check(const StatedCone& stated) {
  if (stated.radius_deg && !(stated.radius_deg > 0 && stated.radius_deg <= 180)) {
    throw InputError(
        fmt::format("lightcone.radius_deg must be above 0 and at most 180, not {}", *stated.radius_deg));
  }
  if (stated.direction && !std::isnormal(dot(*stated.direction, *stated.direction)))
    throw InputError("lightcone.direction must be a finite vector that is not zero");
  if (stated.z_min.value_or(0) < 0 || stated.z_max > 1000)
    throw InputError("lightcone.z_min and lightcone.z_max must be between 0 and 1000");
}

bool holds(const Cone& outer, const Cone& inner) {
  constexpr double kRounding = 1e-6;  // deg
  return outer.full_sky() || angle_between(outer.direction, inner.direction) / kDegree + inner.radius_deg <=
                                 outer.radius_deg + kRounding;
}

/// A file that states its lightcone has no halos beyond it.
LightconeConfig within_own(const Sample& sample, const LightconeConfig& own, LightconeConfig asked,
                           Monitor& monitor) {
  if (asked.z_min < own.z_min || asked.z_max > own.z_max || !holds(own.cone, asked.cone))
    monitor.warn(sample.file() +
                 " states a smaller lightcone than lightcone.* does, and its own limits hold");
  asked.z_min = std::max(asked.z_min, own.z_min);
  asked.z_max = std::min(asked.z_max, own.z_max);
  if (!holds(own.cone, asked.cone)) asked.cone = own.cone;
  return asked;
}

}  // namespace

LightconeConfig settle_cone(Sample& sample, const StatedCone& stated, Monitor& monitor) {
  check(stated);
  const CatalogInfo& info = sample.info();
  const std::optional<LightconeConfig>& own = info.header.lightcone;
  const LightconeConfig all = own.value_or(LightconeConfig{info.z_min, info.z_max, std::nullopt, {}});
  LightconeConfig used{
      stated.z_min.value_or(all.z_min),
      stated.z_max.value_or(all.z_max),
      std::nullopt,
      {stated.direction.value_or(all.cone.direction), stated.radius_deg.value_or(all.cone.radius_deg)}};
  if (own) used = within_own(sample, *own, used, monitor);
  if (!(used.z_max > used.z_min)) {
    throw InputError(sample.file() + (stated.z_min || stated.z_max
                                          ? " has no volume between lightcone.z_min and lightcone.z_max"
                                          : " has all its halos at one distance, so its volume is unknown"));
  }
  if (!own && !stated.radius_deg) {
    monitor.warn(fmt::format(
        "{} does not state its volume; Tinker's counts are for the whole sky at {:.4g} < z < {:.4g}. "
        "lightcone.radius_deg gives a cone's area",
        sample.file(), used.z_min, used.z_max));
  } else if (!own) {
    monitor.note(fmt::format("Tinker's counts are for {:.5g} square degrees at {:.4g} < z < {:.4g}",
                             2 * kPi * (1 - std::cos(used.cone.radius_deg * kDegree)) / (kDegree * kDegree),
                             used.z_min, used.z_max));
  }

  // A radius without an axis gives only the area, as of a survey that is not round.
  const Cone cut = (own || stated.direction) && !holds(used.cone, all.cone) ? used.cone : Cone{};
  const double low = used.z_min > all.z_min ? used.z_min : -HUGE_VAL;
  const double high = used.z_max < all.z_max ? used.z_max : HUGE_VAL;
  if (cut.full_sky() && std::isinf(low) && std::isinf(high)) return used;
  sample.keep_only([=](const Halo& halo) {
    return halo.redshift >= low && halo.redshift < high && cut.contains(widen(halo.position));
  });
  if (sample.size() < info.rows) {
    monitor.warn(fmt::format("{} of the {} halos of {} lie outside the redshift range or the cone",
                             info.rows - sample.size(), info.rows, sample.file()));
  }
  return used;
}

}  // namespace pp
