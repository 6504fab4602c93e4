#include "libpp/catalog/reader.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "libpp/catalog/row_source.hpp"
#include "libpp/catalog/survey.hpp"
#include "libpp/core/error.hpp"
#include "libpp/core/mpi.hpp"
#include "libpp/core/parallel.hpp"
#include "libpp/cosmology/mass_conversion.hpp"
#include "libpp/io/words.hpp"

namespace pp {

using namespace catalog;

namespace {

constexpr std::int64_t kRowsForEachRank = 1 << 16;
constexpr std::int64_t kRowsAtOnce = 1 << 10;
constexpr double kLargestMass = 1e18;  // Msun
constexpr double kLargestValue = 1e30;

}  // namespace

struct CatalogReader::Parts {
  Parts(MPI_Comm communicator, const std::filesystem::path& path, const Background& cosmology,
        const CatalogOptions& options)
      : comm(communicator), file(path.string()), background(cosmology) {
    agree_on_failure(comm, [&] {
      source = open_source(path, options);
      plan = plan_columns(file, source->info().columns, options, background.parameters().h,
                          source->info().unit_doubt);
      if (!std::isfinite(norm(options.observer))) throw InputError("catalog.observer must be finite");
      if (plan.has(kRa) && norm(options.observer) > 0) {
        throw InputError("catalog.observer does not apply to " + file + ", which has sky coordinates");
      }
    });
    if (const auto* x = plan.find(kX)) observer = x->unit.factor * options.observer;
    for (const auto& entry : plan.entries) present[entry.field] = true;
  }

  /// Text is read by rank 0 alone, a batch at a time.
  bool in_order() const { return !source->info().rows; }
  std::int64_t batch_rows() const { return kRowsForEachRank * (in_order() ? 1 : size_of(comm)); }

  [[noreturn]] void refuse(std::int64_t row, const RawRow& raw, const std::string& cause) const {
    throw InputError(fmt::format("{}, {} {}: {}", file, in_order() ? "line" : "row",
                                 in_order() ? raw.line : row + 1, cause));
  }

  Vec3 sky_position(std::int64_t row, const RawRow& raw) const {
    const auto& v = raw.values;
    // A right angle in single-precision radians is a little over 90 degrees.
    if (std::abs(v[kDec]) > 90.0001) refuse(row, raw, fmt::format("DEC is {:g} degrees", v[kDec]));
    if (v[kRedshift] <= 0) refuse(row, raw, "REDSHIFT must be positive to give a distance");
    const double ra = v[kRa] * kDegree;
    const double dec = v[kDec] * kDegree;
    return background.distance(v[kRedshift]) *
           Vec3{std::cos(dec) * std::cos(ra), std::cos(dec) * std::sin(ra), std::sin(dec)};
  }

  /// Checks a row and applies its units. The mass keeps its definition, and the redshift is the column's.
  Halo to_halo(std::int64_t row, RawRow& raw) const {
    auto& v = raw.values;
    for (const auto& entry : plan.entries) {
      if (entry.field == kId) continue;
      const double value = v[entry.field] = entry.unit(v[entry.field]);
      if (!(std::abs(value) < kLargestValue))
        refuse(row, raw, fmt::format("{} is {:g}", name_of(entry.field), value));
    }
    if (v[kRedshift] < -0.5 || v[kRedshift] > 1000)
      refuse(row, raw, fmt::format("REDSHIFT is {:g}", v[kRedshift]));
    const double mass = plan.mass == kRadius ? background.mass_in(v[kRadius]) : v[plan.mass];
    if (!(mass >= 1e-30 && mass < kLargestMass)) {
      refuse(row, raw,
             fmt::format("the mass is {:g} Msun{}", mass,
                         mass > 1 ? "; check the units" : ", but must be positive"));
    }
    const auto vector_at = [&](Field first) { return Vec3{v[first], v[first + 1], v[first + 2]}; };
    const Vec3 position = present[kRa] ? sky_position(row, raw) : vector_at(kX) - observer;
    Halo halo;
    halo.position = narrow(position);
    halo.velocity =
        narrow(present[kVr] ? v[kVr] / std::max(norm(position), 1e-6) * position : vector_at(kVx));
    if (present[kQx]) halo.initial = narrow(vector_at(kQx) - observer);
    halo.mass = static_cast<float>(mass);
    halo.patch_mass = static_cast<float>(v[kPatchMass]);
    halo.redshift = static_cast<float>(v[kRedshift]);
    halo.delta = static_cast<float>(v[kDelta]);
    halo.ellipticity = static_cast<float>(v[kEllipticity]);
    halo.prolateness = static_cast<float>(v[kProlateness]);
    halo.id = info.has_id ? raw.id.value_or(0) : row + 1;
    return halo;
  }

  /// Calls take(row, halo, raw) for this rank's rows of a batch, and returns whether the file goes on.
  template <class Take>
  bool read_batch(std::int64_t batch, const Take& take) {
    const std::int64_t start = batch * batch_rows();
    const std::int64_t size = std::min(batch_rows(), source->info().rows.value_or(INT64_MAX) - start);
    const int readers = in_order() ? 1 : size_of(comm);
    const int rank = std::min(rank_of(comm), readers);
    const std::int64_t end = start + share_begin(size, std::min(rank + 1, readers), readers);
    bool ended = size < batch_rows();
    agree_on_failure(comm, [&] {
      std::vector<RawRow> rows;
      for (std::int64_t first = start + share_begin(size, rank, readers); first < end; first += kRowsAtOnce) {
        rows.resize(std::min(kRowsAtOnce, end - first));
        const auto count = static_cast<std::int64_t>(source->read(plan, first, rows));
        for (std::int64_t i = 0; i < count; ++i) take(first + i, to_halo(first + i, rows[i]), rows[i]);
        if (count < std::ssize(rows)) {
          ended = true;
          return;
        }
      }
    });
    return !any_rank(comm, ended);
  }

  double m200m(double mass, double z) const {
    if (plan.mass != kM200c && plan.mass != kM500c) return mass;
    const MassDefinition from = plan.mass == kM200c ? MassDefinition::k200c : MassDefinition::k500c;
    return convert_mass_nfw(background, mass, z, from, MassDefinition::k200m);
  }

  void complete(Halo& halo) const {
    if (info.header.geometry == Geometry::kBox) {
      halo.redshift = static_cast<float>(info.header.redshift.value_or(0));
    } else if (!present[kRa]) {
      // A column that agrees to rounding is kept, so that a run's own catalogue repeats it bit for bit.
      const double z = background.redshift_at(norm(widen(halo.position)));
      if (std::abs(z - halo.redshift) > 1e-5 * z) halo.redshift = static_cast<float>(z);
    }
    halo.mass = static_cast<float>(m200m(halo.mass, halo.redshift));
    if (!info.has_patch_mass) halo.patch_mass = halo.mass;
  }

  void set_bounds(const Survey& survey) {
    if (survey.rows == 0) return;
    Range redshifts = survey.redshift;
    if (info.header.geometry == Geometry::kBox) {
      redshifts = {info.header.redshift.value_or(0), info.header.redshift.value_or(0)};
    } else if (!present[kRa]) {
      redshifts = {background.redshift_at(survey.distance.low) * (1 - 2e-5),
                   background.redshift_at(survey.distance.high) * (1 + 2e-5)};
    }
    info.z_min = redshifts.low;
    info.z_max = redshifts.high;
    Range masses;
    constexpr int kSteps = 64;
    for (int step = 0; step <= kSteps; ++step) {
      const double z = redshifts.low + redshifts.width() * step / kSteps;
      for (const double mass : {survey.mass.low, survey.mass.high})
        masses.add(static_cast<float>(m200m(mass, z)));
    }
    info.mass_min = masses.low;
    info.mass_max = masses.high;
    for (int axis = 0; axis < 3; ++axis) {
      info.low[axis] = survey.axes[axis].low;
      info.high[axis] = survey.axes[axis].high;
    }
  }

  void describe(const Survey& survey) {
    const SourceInfo& known = source->info();
    info.header = known.header;
    info.rows = survey.rows;
    info.has_velocity = present[kVx] || present[kVr];
    info.has_initial = present[kQx];
    info.has_patch_mass = present[kPatchMass];
    info.has_id = present[kId] && survey.ids_whole;
    info.warnings = plan.warnings;
    info.notes = {
        fmt::format("{}: {} halo{} in {}", file, survey.rows, survey.rows == 1 ? "" : "s", known.format)};
    for (const auto& more : {known.notes, plan.notes})
      info.notes.insert(info.notes.end(), more.begin(), more.end());
    const CosmologyParameters& p = background.parameters();
    if (plan.mass == kRadius) {
      info.notes.push_back(fmt::format(
          "M200m is the mass within the Lagrangian radius, for Omega_m = {:g} and h = {:g}", p.omega_m, p.h));
    } else if (plan.mass != kM200m) {
      info.notes.push_back(
          fmt::format("{} becomes M200m through an NFW profile with the concentration of Duffy et al. (2008)",
                      name_of(plan.mass)));
    }
    if (!known.header.cosmology) {
      info.notes.push_back(fmt::format(
          "the file gives no cosmology, so Omega_m = {:g} and h = {:g} are taken", p.omega_m, p.h));
    }
    if (present[kId] && !info.has_id)
      info.notes.emplace_back("its IDs are not all whole numbers, so rows are numbered instead");
  }

  MPI_Comm comm;
  std::string file;
  const Background& background;
  std::unique_ptr<RowSource> source;
  ColumnPlan plan;
  std::array<bool, kFieldCount> present{};
  Vec3 observer{};
  CatalogInfo info;
};

CatalogFormat parse_catalog_format(std::string_view name) {
  using enum CatalogFormat;
  return parse_choice<CatalogFormat>(
      "catalog.format", name,
      {{"auto", kAuto}, {"fits", kFits}, {"text", kText}, {"pksc", kPksc}, {"xgpaint", kXgpaint}});
}

Geometry parse_geometry(std::string_view name) {
  using enum Geometry;
  return parse_choice<Geometry>("catalog.geometry", name,
                                {{"auto", kUnknown}, {"box", kBox}, {"lightcone", kLightcone}});
}

RunHeader read_run_header(MPI_Comm comm, const std::filesystem::path& path, const CatalogOptions& options) {
  RunHeader header;
  agree_on_failure(comm, [&] { header = open_source(path, options)->info().header; });
  return header;
}

CatalogReader::CatalogReader(MPI_Comm comm, const std::filesystem::path& path, const Background& background,
                             const CatalogOptions& options, Geometry wanted)
    : parts_(std::make_unique<Parts>(comm, path, background, options)) {
  Parts& p = *parts_;
  Survey survey;
  const auto take = [&](std::int64_t row, const Halo& halo, const RawRow& raw) {
    survey.add(row, halo, raw);
  };
  for (std::int64_t batch = 0; p.read_batch(batch, take);) ++batch;
  survey.combine(comm);
  p.describe(survey);
  const Evidence evidence{p.file, p.source->info(), p.plan, survey, background};
  decide_geometry(evidence, options.geometry, wanted, p.info);
  check_units(evidence, p.info);
  p.set_bounds(survey);
}

CatalogReader::~CatalogReader() = default;

const CatalogInfo& CatalogReader::info() const { return parts_->info; }

std::int64_t CatalogReader::batch_count() const {
  return (parts_->info.rows + parts_->batch_rows() - 1) / parts_->batch_rows();
}

void CatalogReader::stream(const HaloSink& sink, std::int64_t first_batch) {
  Parts& p = *parts_;
  const int ranks = size_of(p.comm);
  std::vector<Halo> halos;
  for (std::int64_t batch = first_batch; batch < batch_count(); ++batch) {
    halos.clear();
    p.read_batch(batch, [&](std::int64_t, const Halo& halo, const RawRow&) { halos.push_back(halo); });
    const std::int64_t expected = std::min(p.batch_rows(), p.info.rows - batch * p.batch_rows());
    if (sum_all(p.comm, std::int64_t{std::ssize(halos)}) != expected)
      throw InputError(p.file + " changed while it was being read");
    if (p.in_order() && ranks > 1) {
      std::vector<std::vector<Halo>> shares(ranks);
      for (int r = 0; r < ranks; ++r) {
        shares[r].assign(halos.begin() + share_begin(std::ssize(halos), r, ranks),
                         halos.begin() + share_begin(std::ssize(halos), r + 1, ranks));
      }
      halos = pp::exchange(p.comm, shares);
    }
    agree_on_failure(p.comm, [&] {
      const std::int64_t count = std::ssize(halos);
      parallel_for((count + kRowsAtOnce - 1) / kRowsAtOnce, [&](std::int64_t block) {
        for (std::int64_t i = block * kRowsAtOnce; i < std::min(count, (block + 1) * kRowsAtOnce); ++i)
          p.complete(halos[i]);
      });
    });
    sink(halos);
  }
}

}  // namespace pp
