#include "libpp/catalog/reader.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "libpp/catalog/header_checks.hpp"
#include "libpp/catalog/mass_rule.hpp"
#include "libpp/catalog/row_filter.hpp"
#include "libpp/catalog/survey.hpp"
#include "libpp/core/error.hpp"
#include "libpp/core/mpi.hpp"
#include "libpp/core/parallel.hpp"
#include "libpp/io/remarks.hpp"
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
      plan = plan_columns(file, source->info(), options, background.parameters().h);
      source->prepare(plan);
      // Angles and redshifts hold in any cosmology, so there another one only gets a warning.
      if (const std::string conflict = other_cosmology(); !conflict.empty()) {
        if (!plan.has(kRa)) throw InputError(conflict);
        plan.warnings.push_back(conflict);
      }
      if (options.redshift && !(options.redshift >= 0 && options.redshift < 1000))
        throw InputError("catalog.redshift must be between 0 and 1000");
      if (!std::isfinite(norm(options.observer))) throw InputError("catalog.observer must be finite");
      if (plan.has(kRa) && norm(options.observer) > 0) {
        throw InputError("catalog.observer does not apply to " + file + ", which has sky coordinates");
      }
    });
    if (const auto* x = plan.find(kX)) observer = x->unit.factor * options.observer;
    for (const auto& entry : plan.entries) present[entry.field] = true;
    const SourceInfo& known = source->info();
    const auto snapshot = options.redshift ? options.redshift : known.header.redshift;
    filter = std::make_unique<RowFilter>(plan, known.snapshots ? snapshot : std::nullopt);
  }

  std::string other_cosmology() const {
    const CosmologyParameters& used = background.parameters();
    return cosmology_conflict(file, source->info().header.partial_cosmology.over(used), used);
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
    const double ra = (v[kRa] + v[kRaMinutes] / 4 + v[kRaSeconds] / 240) * kDegree;
    const double size = std::abs(v[kDec]) + v[kDecMinutes] / 60 + v[kDecSeconds] / 3600;
    const double dec = (std::signbit(v[kDec]) || v[kDecSign] < 0 ? -size : size) * kDegree;
    // A right angle in single-precision radians is a little over 90 degrees.
    if (size > 90.0001) refuse(row, raw, fmt::format("DEC is {:g} degrees", dec / kDegree));
    return background.distance(v[kRedshift]) *
           Vec3{std::cos(dec) * std::cos(ra), std::cos(dec) * std::sin(ra), std::sin(dec)};
  }

  /// Checks a row and applies its units. The mass keeps its definition, and the redshift is the column's.
  Halo to_halo(std::int64_t row, RawRow& raw) const {
    auto& v = raw.values;
    for (const auto& entry : plan.entries) {
      if (entry.field == kId || entry.field == kParent) continue;
      const double value = v[entry.field] = entry.unit(v[entry.field]);
      if (!(std::abs(value) < kLargestValue))
        refuse(row, raw, fmt::format("{} is {:g}", name_of(entry.field), value));
    }
    if (v[kRedshift] > 1000) refuse(row, raw, fmt::format("REDSHIFT is {:g}", v[kRedshift]));
    const double mass = plan.mass == kRadius ? background.mass_in(v[kRadius]) : v[plan.mass];
    if (!(mass >= 1e-30 && mass < kLargestMass)) {
      refuse(row, raw, fmt::format("the mass is {:g} Msun; check the units", mass));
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

  /// Calls take(row, raw) for this rank's rows of a batch, and returns whether the file goes on.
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
        for (std::int64_t i = 0; i < count; ++i) {
          double& z = rows[i].values[kRedshift];
          if (plan.scale_factors) z = redshift_of_scale(z).value_or(NAN);
          take(first + i, rows[i]);
        }
        if (count < std::ssize(rows)) {
          ended = true;
          return;
        }
      }
    });
    return !any_rank(comm, ended);
  }

  Survey survey_rows() {
    while (true) {
      Survey survey;
      const auto take = [&](std::int64_t row, RawRow& raw) {
        filter->count(raw);
        if (filter->keeps(raw)) survey.add(row, to_halo(row, raw), raw);
      };
      for (std::int64_t batch = 0; read_batch(batch, take);) ++batch;
      if (!filter->combine(comm)) continue;
      survey.combine(comm);
      return survey;
    }
  }

  void settle_redshift(std::optional<double> stated) {
    std::optional<double>& own = info.header.redshift;
    if (source->info().snapshots && stated) own = stated;
    if (own && stated && differ(*own, *stated)) {
      throw InputError(fmt::format("{} has the redshift {:g}, but catalog.redshift or --redshift says {:g}",
                                   file, *own, *stated));
    }
    if (own) return;
    if (!stated && MassRule(plan, background).needs_redshift() && info.rows > 0) {
      const std::string names = list_columns(source->info().columns);
      throw InputError(
          fmt::format("{} does not state its redshift, which converting {} to M200m needs; give it with "
                      "--redshift, or to "
                      "paint with catalog.redshift{}",
                      file, name_of(plan.mass), names.empty() ? "" : ". Its columns are " + names));
    }
    own = stated;
    info.notes.emplace_back("the file does not give the box's redshift");
  }

  void complete(Halo& halo) const {
    if (info.header.geometry == Geometry::kBox) {
      halo.redshift = static_cast<float>(info.header.redshift.value_or(0));
    } else if (!present[kRa]) {
      // A column that agrees to rounding is kept, so that a run's own catalogue repeats it bit for bit.
      const double z = background.redshift_at(norm(widen(halo.position)));
      if (std::abs(z - halo.redshift) > 1e-5 * z) halo.redshift = static_cast<float>(z);
    }
    halo.mass = static_cast<float>(MassRule(plan, background).m200m(halo.mass, halo.redshift));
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
        masses.add(static_cast<float>(MassRule(plan, background).m200m(mass, z)));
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
    info.warnings = known.warnings;
    info.warnings.insert(info.warnings.end(), plan.warnings.begin(), plan.warnings.end());
    info.notes = {
        fmt::format("{}: {} halo{} in {}", file, survey.rows, survey.rows == 1 ? "" : "s", known.format)};
    for (const auto& more : {known.notes, plan.notes})
      info.notes.insert(info.notes.end(), more.begin(), more.end());
    const CosmologyParameters& p = background.parameters();
    if (const std::string note = MassRule(plan, background).describe(); !note.empty())
      info.notes.push_back(note);
    const PartialCosmology& stated = known.header.partial_cosmology;
    if (!known.header.cosmology) {
      info.notes.push_back(
          stated.empty()
              ? fmt::format("the file gives no cosmology, so Omega_m = {:g} and h = {:g} are taken",
                            p.omega_m, p.h)
              : fmt::format("Omega_m = {:g} and h = {:g} are taken; the file states {}", p.omega_m, p.h,
                            !stated.h        ? "Omega_m alone"
                            : stated.omega_m ? "both"
                                             : "h alone"));
    }
    if (present[kId] && !info.has_id)
      info.notes.emplace_back("its IDs are not all whole numbers, so rows are numbered instead");
  }

  MPI_Comm comm;
  std::string file;
  const Background& background;
  std::unique_ptr<RowSource> source;
  ColumnPlan plan;
  std::unique_ptr<RowFilter> filter;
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
  const Survey survey = p.survey_rows();
  p.describe(survey);
  p.filter->report(p.file, p.info);
  const Evidence evidence{p.file, p.source->info(), p.plan, survey, background};
  decide_geometry(evidence, options.geometry, wanted, p.info);
  if (p.info.header.geometry == Geometry::kBox) p.settle_redshift(options.redshift);
  check_units(evidence, p.info);
  p.set_bounds(survey);
}

CatalogReader::~CatalogReader() = default;

const CatalogInfo& CatalogReader::info() const { return parts_->info; }

std::int64_t CatalogReader::batch_count() const {
  return (parts_->filter->rows() + parts_->batch_rows() - 1) / parts_->batch_rows();
}

void CatalogReader::stream(const HaloSink& sink, std::int64_t first_batch) {
  Parts& p = *parts_;
  const int ranks = size_of(p.comm);
  std::vector<Halo> halos;
  for (std::int64_t batch = first_batch; batch < batch_count(); ++batch) {
    halos.clear();
    std::int64_t rows = 0;
    p.read_batch(batch, [&](std::int64_t row, RawRow& raw) {
      ++rows;
      if (p.filter->keeps(raw)) halos.push_back(p.to_halo(row, raw));
    });
    if (sum_all(p.comm, rows) != std::min(p.batch_rows(), p.filter->rows() - batch * p.batch_rows()))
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
