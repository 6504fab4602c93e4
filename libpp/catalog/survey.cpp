#include "libpp/catalog/survey.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "libpp/core/error.hpp"
#include "libpp/core/mpi.hpp"

namespace pp::catalog {
namespace {

constexpr double kSampleSize = 4096;

/// Whether a row belongs to the sample of a catalogue of this length. Multiples of the golden ratio pick
/// evenly.
bool is_sampled(std::int64_t row, std::int64_t rows) {
  const std::uint64_t place = static_cast<std::uint64_t>(row) * 0x9e3779b97f4a7c15;
  return static_cast<double>(place >> 11) * 0x1p-53 * static_cast<double>(rows) < kSampleSize;
}

/// The median of each halo's distance over that of its REDSHIFT; zero if no redshift is positive.
double distance_ratio(const Evidence& evidence) {
  std::vector<double> ratios;
  for (const Survey::Point& point : evidence.survey.sample) {
    if (point.redshift > 0)
      ratios.push_back(norm(point.position) / evidence.background.distance(point.redshift));
  }
  if (ratios.empty()) return 0;
  std::ranges::nth_element(ratios, ratios.begin() + std::ssize(ratios) / 2);
  return ratios[ratios.size() / 2];
}

/// Whether the halos fill a cube that has its centre or a corner at the origin. A sphere or a wide cone has
/// none in the far corners; a narrow cone along the diagonal has none near the planes of the axes.
bool fills_cube(const Survey& survey, std::size_t least_count) {
  if (survey.sample.size() < least_count) return false;
  double reach = 0;
  Range widths;
  for (const Range& axis : survey.axes) {
    reach = std::max({reach, axis.high, -axis.low});
    widths.add(axis.width());
  }
  double in_corners = 0;
  double near_planes = 0;
  for (const Survey::Point& point : survey.sample) {
    Range sizes;
    for (const double coordinate : point.position) sizes.add(std::abs(coordinate));
    in_corners += norm(point.position) > 1.2 * reach ? 1 : 0;
    near_planes += sizes.low < 0.2 * sizes.high ? 1 : 0;
  }
  // An even cube has 20% and 36%; the margins allow for clustering and chance.
  const auto count = static_cast<double>(survey.sample.size());
  return widths.low > widths.high * (0.9 - 5 / count) && in_corners > 0.06 * count &&
         near_planes > 0.12 * count;
}

bool in_first_octant(const Survey& survey) {
  return std::ranges::all_of(survey.axes, [](const Range& axis) { return axis.low > -0.05 * axis.high; });
}

struct Verdict {
  Geometry geometry;
  std::string reason;
};

Verdict judge(const Evidence& evidence) {
  using enum Geometry;
  const Survey& survey = evidence.survey;
  const RunHeader& header = evidence.source.header;
  if (header.geometry != kUnknown)
    return {header.geometry,
            evidence.source.meanings.empty() ? "its header says so" : "as is every file of its kind"};
  if (evidence.plan.has(kRa)) return {kLightcone, "it has sky coordinates"};
  if (evidence.plan.has(kRedshift) && survey.rows > 0) {
    if (survey.redshift.width() > 0) return {kLightcone, "its redshifts vary"};
    if (survey.distance.width() < 0.1 * survey.distance.high && survey.redshift.low > 0) {
      return {kLightcone, "its halos have one redshift and one distance"};
    }
    return {kBox, "its halos have one redshift at all distances"};
  }
  const bool has_box = evidence.source.box_in_unit > 0;
  if (has_box && (header.redshift || in_first_octant(survey)))
    return {kBox, "a comment gives the box's size"};
  if (in_first_octant(survey) && fills_cube(survey, 20)) {
    return {kBox, "its halos fill a cube with a corner at the origin"};
  }
  if (header.redshift > 0 && (in_first_octant(survey) || fills_cube(survey, 20))) {
    return {kBox, fmt::format("its header gives one redshift, {:g}", header.redshift.value_or(0))};
  }
  return {kUnknown, "assumed; catalog.geometry changes that"};
}

const char* name_of(Geometry geometry) {
  return geometry == Geometry::kBox ? "a periodic box" : "a lightcone";
}

void warn_of_box(const Evidence& evidence, CatalogInfo& info) {
  const Survey& survey = evidence.survey;
  const char* sign = fills_cube(survey, 200)               ? "its halos fill a cube"
                     : evidence.source.header.redshift > 0 ? "its header gives one redshift"
                     : in_first_octant(survey) && survey.rows > 1
                         ? "none of its coordinates is far below zero"
                         : nullptr;
  if (sign == nullptr) return;
  info.warnings.push_back(
      fmt::format("{} is taken for a lightcone, but may be a periodic box: {}. Set catalog.geometry "
                  "to \"lightcone\" or \"box\"",
                  evidence.file, sign));
}

void describe_box(const Evidence& evidence, CatalogInfo& info) {
  const SourceInfo& source = evidence.source;
  if (source.box_in_unit > 0) {
    const auto unit = parse_unit(source.box_unit, Dimension::kLength, evidence.background.parameters().h);
    info.header.box = unit.value_or(evidence.plan.find(kX)->unit)(source.box_in_unit);
  }
  if (!info.header.redshift && evidence.plan.has(kRedshift) && evidence.survey.rows > 0) {
    info.header.redshift = evidence.survey.redshift.low;
  }
}

void check_redshifts(const Evidence& evidence, CatalogInfo& info) {
  const double ratio = distance_ratio(evidence);
  if (ratio == 0 || std::abs(ratio - 1) < 0.005) return;
  const std::string finding =
      fmt::format("{}: its distances are {:.3g} times those of its REDSHIFT column in this cosmology",
                  evidence.file, ratio);
  if (std::abs(ratio - 1) < 0.15 || evidence.source.header.cosmology) {
    info.warnings.push_back(finding + "; redshifts are taken from the distances");
    return;
  }
  const bool with_h = std::abs(ratio / evidence.background.parameters().h - 1) < 0.1;
  throw InputError(
      finding +
      (with_h ? ", as if in Mpc/h: set catalog.length_unit = \"Mpc/h\", and catalog.mass_unit to match"
              : ": check catalog.length_unit and catalog.observer") +
      ", or ignore that column with catalog.columns.REDSHIFT = \"none\"");
}

void check_masses(const Evidence& evidence, CatalogInfo& info) {
  constexpr double kLightest = 1e6;
  const Range& mass = evidence.survey.mass;
  const ColumnPlan& plan = evidence.plan;
  if (plan.mass == kRadius || mass.low >= kLightest) return;
  if (!plan.find(plan.mass)->unit_stated && mass.high < kLightest) {
    throw InputError(
        fmt::format("{}: its largest mass is {:g}, which is too small to be in Msun; set catalog.mass_unit, "
                    "for example to \"log10(Msun)\" or \"1e10 Msun/h\"",
                    evidence.file, mass.high));
  }
  info.warnings.push_back(fmt::format(
      "{}: its lightest halo has only {:g} Msun; check catalog.mass_unit, and that the file is whole",
      evidence.file, mass.low));
}

void check_speeds(const Evidence& evidence) {
  constexpr double kFastest = 3e4;  // km/s: ten times the fastest halo's
  const Field velocity = evidence.plan.has(kVx) ? kVx : kVr;
  const double fastest = evidence.survey.speed.high;
  if (fastest <= kFastest || !evidence.plan.has(velocity) || evidence.plan.find(velocity)->unit_stated)
    return;
  throw InputError(
      fmt::format("{} has a speed of {:g}, which is too high for a peculiar velocity in km/s; set "
                  "catalog.velocity_unit, for example to \"m/s\"",
                  evidence.file, fastest));
}

void check_angles(const Evidence& evidence, CatalogInfo& info) {
  const Survey& survey = evidence.survey;
  const bool could_be_radians = survey.ra.low > -3.1416 && survey.ra.high < 6.2832 &&
                                survey.dec.low > -1.5708 && survey.dec.high < 1.5708;
  if (evidence.plan.find(kRa)->unit_stated || !could_be_radians) return;
  const std::string doubt = evidence.file +
                            " has RA and DEC within the range of radians: set catalog.angle_unit "
                            "to \"rad\" or \"deg\"";
  if (survey.ra.width() > 3) throw InputError(doubt);
  info.warnings.push_back(doubt);
}

}  // namespace

void Survey::add(std::int64_t row, const Halo& halo, const RawRow& raw) {
  ++rows;
  const Vec3 position = widen(halo.position);
  for (int axis = 0; axis < 3; ++axis) axes[axis].add(position[axis]);
  distance.add(norm(position));
  redshift.add(halo.redshift);
  mass.add(halo.mass);
  speed.add(norm(widen(halo.velocity)));
  ra.add(raw.values[kRa]);
  dec.add(raw.values[kDec]);
  ids_whole &= raw.id.has_value();
  if (is_sampled(row, row + 1)) sample.push_back({position, halo.redshift, row});
}

void Survey::combine(MPI_Comm comm) {
  rows = sum_all(comm, rows);
  for (Range* range : {&axes[0], &axes[1], &axes[2], &distance, &redshift, &mass, &ra, &dec, &speed}) {
    *range = {-max_all(comm, -range->low), max_all(comm, range->high)};
  }
  ids_whole = !any_rank(comm, !ids_whole);
  std::erase_if(sample, [&](const Point& point) { return !is_sampled(point.row, rows); });
  sample = gather_all(comm, sample);
}

void decide_geometry(const Evidence& evidence, Geometry stated, Geometry wanted, CatalogInfo& info) {
  using enum Geometry;
  Verdict verdict = judge(evidence);
  if (stated != kUnknown) {
    if (verdict.geometry != kUnknown && verdict.geometry != stated) {
      info.warnings.push_back(fmt::format("{} is read as {}, but looks like {}: {}", evidence.file,
                                          name_of(stated), name_of(verdict.geometry), verdict.reason));
    }
    verdict = {stated, "catalog.geometry says so"};
  } else if (verdict.geometry == kUnknown) {
    verdict.geometry = wanted == kBox ? kBox : kLightcone;
    if (verdict.geometry == kLightcone) warn_of_box(evidence, info);
  }
  if (verdict.geometry == kBox && evidence.plan.has(kRa)) {
    throw InputError(evidence.file + " has sky coordinates, so it cannot be read as a box");
  }
  if (wanted != kUnknown && verdict.geometry != wanted) {
    throw InputError(fmt::format(
        "{} is {} ({}), but this needs {}. To take it for one all the same, set catalog.geometry = {}",
        evidence.file, name_of(verdict.geometry), verdict.reason, name_of(wanted),
        wanted == kBox ? "\"box\"" : "\"lightcone\" and catalog.observer"));
  }
  info.header.geometry = verdict.geometry;
  info.notes.push_back(fmt::format("the catalogue is {} ({})", name_of(verdict.geometry), verdict.reason));
  if (verdict.geometry == kBox) {
    describe_box(evidence, info);
  } else {
    info.header.redshift.reset();
  }
}

void check_units(const Evidence& evidence, CatalogInfo& info) {
  const Survey& survey = evidence.survey;
  const ColumnPlan& plan = evidence.plan;
  if (survey.rows == 0) return;
  check_masses(evidence, info);
  check_speeds(evidence);
  if (info.header.geometry != Geometry::kLightcone) return;
  if (survey.distance.high > evidence.background.distance(1000)) {
    throw InputError(
        fmt::format("{} has a halo {:g} Mpc away, beyond redshift 1000; check catalog.length_unit",
                    evidence.file, survey.distance.high));
  }
  if (plan.has(kRa)) {
    check_angles(evidence, info);
  } else if (plan.has(kRedshift) && judge(evidence).geometry != Geometry::kBox) {
    check_redshifts(evidence, info);
  }
}

}  // namespace pp::catalog
