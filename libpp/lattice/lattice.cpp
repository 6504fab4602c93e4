#include "libpp/lattice/lattice.hpp"

#include <fmt/format.h>

#include <cmath>

#include "libpp/core/constants.hpp"
#include "libpp/core/error.hpp"
#include "libpp/core/simd.hpp"
#include "libpp/lattice/density_file.hpp"
#include "libpp/lattice/derivatives.hpp"
#include "libpp/lattice/noise.hpp"
#include "libpp/lattice/radial_filter.hpp"

namespace pp {
namespace {

constexpr std::int64_t kFewestCells = 8;
constexpr std::int64_t kMostCells = 32768;

/// delta(k, z = 0) / Phi(k). The transfer function is that of the power spectrum, given n_s.
std::function<double(double)> potential_to_density(const Cosmology& cosmology) {
  constexpr double kLargeScale = 1e-5;  // 1/Mpc, where the transfer function is 1
  constexpr double kMatterEra = 1000;
  CosmologyParameters parameters = cosmology.parameters();
  parameters.m_nu = 0;  // on that scale neutrinos cluster too
  const double growth = 1 / (Background(parameters).growth(kMatterEra) * (1 + kMatterEra));
  const double poisson =
      2 * growth / (3 * parameters.omega_m) * std::pow(kSpeedOfLight / cosmology.hubble(0), 2);
  const auto shape = [&cosmology, n_s = parameters.n_s](double k) {
    return std::sqrt(cosmology.power()(k) / std::pow(k, n_s));
  };
  return [=, unit = shape(kLargeScale)](double k) { return k > 0 ? poisson * k * k * shape(k) / unit : 0; };
}

template <class Function>
void transform_values(Field& field, const Function& function) {
  parallel_for(field.slab().size(), [&](std::int64_t plane) {
    for (std::int64_t y = 0; y < field.cells(); ++y) {
      float* row = field.row(field.slab().begin + plane, y);
      for (std::int64_t z = 0; z < field.cells(); ++z) row[z] = function(row[z]);
    }
  });
}

PP_VECTORISED void combine(const std::int16_t* first, float a, const std::int16_t* second, float b,
                           std::int64_t cells, float* out) {
  for (std::int64_t z = 0; z < cells; ++z) out[z] = a * first[3 * z] + b * second[3 * z];
}

}  // namespace

void validate(const LatticeConfig& config) {
  if (config.cells < kFewestCells || config.cells > kMostCells || config.cells % 2 != 0) {
    throw InputError(fmt::format("lattice.cells must be an even number from {} to {}, not {}", kFewestCells,
                                 kMostCells, config.cells));
  }
  if (!(config.box >= 1e-2 && config.box <= 1e6)) {
    throw InputError(fmt::format("lattice.box must be from 0.01 to 1e6 Mpc, not {}", config.box));
  }
  if (!(std::fabs(config.f_nl) <= 1e5)) {
    throw InputError(fmt::format("lattice.f_nl must be from -1e5 to 1e5, not {}", config.f_nl));
  }
  if (config.density_file.empty()) return;
  for (const auto& [key, set] : {std::pair{"fixed_amplitude", config.fixed_amplitude},
                                 {"invert_phases", config.invert_phases},
                                 {"f_nl", config.f_nl != 0}}) {
    if (set)
      throw InputError(
          fmt::format("lattice.{} shapes a generated field; it cannot go with lattice.density_file", key));
  }
  check_density_file(config.density_file, config.cells);
}

void Displacements::combine_row(std::int64_t x, std::int64_t y, int axis, float d1, float d2,
                                float* out) const {
  const SiteRow s1 = first_.row(x, y);
  const SiteRow s2 = second_.row(x, y);
  combine(s1.values() + axis, d1 * s1.scale(), s2.values() + axis, d2 * s2.scale(), first_.cells(), out);
}

Lattice::Lattice(MPI_Comm comm, const Cosmology& cosmology, LatticeConfig config)
    : comm_(comm), cosmology_(&cosmology), config_(std::move(config)) {
  agree_on_failure(comm, [&] { validate(config_); });
}

Field Lattice::gaussian_spectrum(const std::function<double(double)>& transfer) const {
  const double sign = config_.invert_phases ? -1 : 1;
  const double volume = std::pow(config_.box, 3);
  const RadialFilter amplitude(config_.cells, config_.box, [&](double k) {
    return k > 0 ? sign * std::sqrt(cosmology_->power()(k) / volume) * transfer(k) : 0;
  });
  const Noise noise{config_.cells, config_.seed, config_.fixed_amplitude};
  Field field(comm_, config_.cells);
  field.for_each_mode_row([&](std::int64_t nx, std::int64_t ny, Mode* modes) {
    noise.fill_row(nx, ny, modes);
    amplitude(nx, ny, modes, modes);
  });
  return field;
}

Field Lattice::non_gaussian_spectrum() const {
  const auto to_density = potential_to_density(*cosmology_);
  Field field = gaussian_spectrum([&](double k) { return 1 / to_density(k); });
  field.backward();
  transform_values(field,
                   [f_nl = static_cast<float>(config_.f_nl)](float phi) { return phi + f_nl * phi * phi; });
  field.forward();
  const double sites = std::pow(static_cast<double>(config_.cells), 3);
  RadialFilter(config_.cells, config_.box, [&](double k) { return to_density(k) / sites; }).apply(field);
  return field;
}

Field Lattice::spectrum() const {
  if (config_.density_file.empty()) {
    return config_.f_nl == 0 ? gaussian_spectrum([](double) { return 1.0; }) : non_gaussian_spectrum();
  }
  Field field = read_density_file(comm_, config_.density_file, config_.cells);
  field.forward();
  const double sites = std::pow(static_cast<double>(config_.cells), 3);
  RadialFilter(config_.cells, config_.box, [&](double k) { return k > 0 ? 1 / sites : 0; }).apply(field);
  return field;
}

Field Lattice::density(const std::function<double(double)>& window) const {
  Field field = spectrum();
  RadialFilter(config_.cells, config_.box, [&](double k) { return k > 0 ? window(k) : 0; }).apply(field);
  field.backward();
  return field;
}

StrainTable Lattice::make_strain() const { return strain_of(spectrum()); }

Displacements Lattice::make_displacements(StrainTable strain) const {
  Field source = second_order_source(std::move(strain));
  VectorTable second = displacement_of(std::move(source), config_.box);
  return {displacement_of(spectrum(), config_.box), std::move(second)};
}

const StrainTable& Lattice::strain() {
  if (!strain_) strain_ = make_strain();
  return *strain_;
}

const Displacements& Lattice::displacements() {
  if (!displacements_) displacements_ = make_displacements(make_strain());
  return *displacements_;
}

void Lattice::write_density(const std::filesystem::path& path) const {
  Field field = spectrum();
  field.backward();
  write_density_file(field, path);
}

}  // namespace pp
