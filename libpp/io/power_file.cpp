#include "libpp/io/power_file.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

#include "libpp/core/constants.hpp"
#include "libpp/core/error.hpp"
#include "libpp/cosmology/background.hpp"
#include "libpp/io/power_table.hpp"
#include "libpp/io/words.hpp"

namespace pp {
namespace {

constexpr double kTwoPiCubed = 8 * kPi * kPi * kPi;

/// One way to read a table, in 1/Mpc and Mpc^3 at z = 0.
struct Reading {
  PowerFormat format;
  double k_factor;
  std::vector<double> k, power;
  double sigma8 = 0;

  /// Log-log interpolation.
  double operator()(double at) const {
    const auto i =
        std::clamp<std::ptrdiff_t>(std::ranges::upper_bound(k, at) - k.begin(), 1, std::ssize(k) - 1);
    return power[i - 1] *
           std::pow(power[i] / power[i - 1], std::log(at / k[i - 1]) / std::log(k[i] / k[i - 1]));
  }
};

/// Over the table's own range only.
double sigma_within(const Reading& reading, double radius) {
  constexpr int kSteps = 2000;
  const double low = std::max(reading.k.front(), 1e-4 / radius);
  const double high = std::min(reading.k.back(), 300 / radius);
  if (low >= high) return 0;
  const double step = std::log(high / low) / kSteps;
  double sum = 0;
  for (int i = 0; i < kSteps; ++i) {
    const double k = low * std::exp((i + 0.5) * step);
    sum += k * k * k * reading(k) * std::pow(top_hat_window(k * radius), 2);
  }
  return std::sqrt(sum * step / (2 * kPi * kPi));
}

std::string_view describe(PowerFormat format) {
  if (format == PowerFormat::kPeakPatch) return "k and P/(2 pi)^3 (Peak Patch)";
  if (format == PowerFormat::kLogPower) return "log10 k and log10 P (MP-Gadget)";
  if (format == PowerFormat::kLogDelta2) return "log10 k and log10(k^3 P/2 pi^2) (N-GenIC, Gadget)";
  return "k and P (CAMB, CLASS)";
}

/// Decides what a table's numbers mean, by holding each reading against the spectrum that the parameters
/// predict.
class Interpreter {
 public:
  Interpreter(PowerTable table, const CosmologyParameters& parameters, const PowerFileOptions& options)
      : table_(std::move(table)),
        parameters_(parameters),
        options_(options),
        expected_(PowerSpectrum::eisenstein_hu(parameters)),
        redshift_(table_.redshifts.size() == 1 ? table_.redshifts[0] : 0),
        growth_(redshift_ > 0 ? Background(parameters).growth(redshift_) : 1) {}

  PowerFile interpret() const {
    if (!table_.unknown_unit.empty() && options_.units == PowerUnits::kAuto) {
      refuse(fmt::format(R"(states the unknown unit {}; set cosmology.power_units to "h/Mpc" or "1/Mpc")",
                         excerpt(table_.unknown_unit)));
    }
    const Reading reading = choose();
    check_range(reading);
    if (!units_stated()) check_units(reading);
    PowerFile file{PowerSpectrum::from_table(reading.k, reading.power, parameters_),
                   reading.sigma8 * growth_,
                   0,
                   {},
                   table_.warnings};
    file.notes.push_back(fmt::format("{}: read {} rows as {}, with k in {} ({})", table_.name,
                                     reading.k.size(), describe(reading.format), unit_names(reading),
                                     unit_source()));
    check_shape(reading, file);
    check_redshift(reading, file);
    set_amplitude(file);
    warn_if_short(reading, file);
    return file;
  }

 private:
  [[noreturn]] void refuse(const std::string& cause) const { throw InputError(table_.name + " " + cause); }
  bool format_stated() const { return options_.format != PowerFormat::kAuto; }
  bool units_stated() const {
    return options_.units != PowerUnits::kAuto || table_.k_factor || table_.power_factor;
  }
  double amplitude_misfit(const Reading& r) const {
    return std::abs(std::log(r.sigma8 / parameters_.sigma8));
  }

  const char* unit_source() const {
    if (options_.units != PowerUnits::kAuto) return "from cosmology.power_units";
    return units_stated() ? "as the file states" : "assumed; cosmology.power_units changes that";
  }

  std::string unit_names(const Reading& reading) const {
    const auto name = [&](double factor, const char* plain, const char* with_h, const char* other) {
      return std::abs(factor - 1) < 1e-9                   ? plain
             : std::abs(factor / parameters_.h - 1) < 1e-9 ? with_h
                                                           : other;
    };
    return fmt::format(
        "{} and P in {}", name(reading.k_factor, "1/Mpc", "h/Mpc", "its own unit"),
        name(1 / std::cbrt(power_factor(reading.k_factor)), "Mpc^3", "(Mpc/h)^3", "its own unit"));
  }

  double power_factor(double k_factor) const {
    const bool own = options_.units == PowerUnits::kAuto && table_.power_factor;
    return own ? table_.power_factor.value_or(1) : std::pow(k_factor, -3);
  }

  /// `usual` is the factor for k if neither the user nor the file states one.
  Reading read_as(PowerFormat format, double usual) const {
    Reading reading{format, usual, {}, {}};
    if (table_.power_factor) reading.k_factor = 1 / std::cbrt(*table_.power_factor);
    if (table_.k_factor) reading.k_factor = *table_.k_factor;
    if (options_.units != PowerUnits::kAuto)
      reading.k_factor = options_.units == PowerUnits::kPerMpc ? 1 : parameters_.h;
    const double factor =
        power_factor(reading.k_factor) * (format == PowerFormat::kPeakPatch ? kTwoPiCubed : 1);
    for (std::size_t i = 0; i < table_.first.size(); ++i) {
      const auto plain = [&](double value) { return table_.logarithmic ? std::pow(10.0, value) : value; };
      const double k = reading.k.emplace_back(plain(table_.first[i]) * reading.k_factor);
      const double scale = format == PowerFormat::kLogDelta2 ? 2 * kPi * kPi / (k * k * k) : factor;
      reading.power.push_back(plain(table_.second[i]) * scale / (growth_ * growth_));
    }
    reading.sigma8 = sigma_within(reading, 8 / parameters_.h);
    return reading;
  }

  /// The rms departure of ln P from the expected shape, whatever the amplitude, for k in 1/Mpc up to `high`.
  double shape_misfit(const Reading& reading, double high = 1, double stretch = 1) const {
    constexpr int kSamples = 40;
    const double low = std::max(reading.k.front(), 2e-3);
    high = std::min(high, reading.k.back());
    if (low >= high) return INFINITY;
    double sum = 0;
    double squares = 0;
    for (int i = 0; i < kSamples; ++i) {
      const double k = low * std::pow(high / low, (i + 0.5) / kSamples);
      const double offset = std::log(reading(k) / expected_(stretch * k));
      sum += offset;
      squares += offset * offset;
    }
    return std::sqrt(std::max(0.0, squares / kSamples - std::pow(sum / kSamples, 2)));
  }

  Reading choose() const {
    const double h = parameters_.h;
    // The Fortran code's four columns have no h, while PeakPatch.jl's two keep it.
    const double peak_patch_factor = table_.width == 2 ? h : 1;
    if (format_stated()) {
      return read_as(options_.format, options_.format == PowerFormat::kPeakPatch ? peak_patch_factor : h);
    }
    if (table_.logarithmic) {
      const Reading power = read_as(PowerFormat::kLogPower, h);
      const Reading delta2 = read_as(PowerFormat::kLogDelta2, h);
      return shape_misfit(delta2) < shape_misfit(power) ? delta2 : power;
    }
    Reading plain = read_as(PowerFormat::kPlain, h);
    if (table_.width != 2 && table_.width != 4) return plain;
    Reading peak_patch = read_as(PowerFormat::kPeakPatch, peak_patch_factor);
    if (table_.width == 4 && !table_.named) {
      if (amplitude_misfit(peak_patch) < 0.4) return peak_patch;
      if (amplitude_misfit(plain) < 0.4) return plain;
      refuse(fmt::format(
          "has four columns, and is ambiguous: its sigma8 is {:.4g} as a Peak Patch table and {:.4g} as "
          "k and P from CAMB; set cosmology.power_format to \"peakpatch\" or \"camb\"",
          peak_patch.sigma8, plain.sigma8));
    }
    if (amplitude_misfit(peak_patch) > 0.1) return plain;
    if (options_.rescale) return peak_patch;
    refuse(
        fmt::format("has a sigma8 of {:.4g}, or {:.4g} if it holds P/(2 pi)^3 as Peak Patch tables do; set "
                    "cosmology.power_format to \"camb\" or \"peakpatch\"",
                    plain.sigma8, peak_patch.sigma8));
  }

  void check_range(const Reading& reading) const {
    const double low = reading.k.front() / parameters_.h;
    const double high = reading.k.back() / parameters_.h;
    if (low < 0.11 && high > 0.19 && std::isnormal(reading.sigma8)) return;
    refuse(fmt::format(
        "covers only k = {:.3g} to {:.3g} h/Mpc when read as {}; it must span at least 0.1 to 0.2 h/Mpc. "
        "Check cosmology.power_format and cosmology.power_units",
        low, high, describe(reading.format)));
  }

  /// Rescaling would hide a wrong factor of h, so the other unit must not fit clearly better.
  void check_units(const Reading& reading) const {
    const Reading other = read_as(reading.format, reading.k_factor == 1 ? parameters_.h : 1);
    const bool amplitude_fits = amplitude_misfit(other) < 0.05 && amplitude_misfit(reading) > 0.1;
    const double misfit = shape_misfit(reading);
    if (misfit < 0.05 || shape_misfit(other) > misfit * (amplitude_fits ? 1 : 0.15)) return;
    refuse(fmt::format(
        "does not state its units, and fits this cosmology better with k in {} (sigma8 = {:.4g}) than "
        "with the usual {} (sigma8 = {:.4g}); set cosmology.power_units to \"1/Mpc\" or \"h/Mpc\"",
        unit_names(other), other.sigma8, unit_names(reading), reading.sigma8));
  }

  /// What shows that a table holds another quantity, such as T(k), a correlation function or C_l; or nothing.
  std::string foreign_sign(const Reading& reading) const {
    // Any spectrum still rises here, in either unit of k, while transfer functions are level.
    const double low = std::max(reading.k.front(), 1e-3), high = 6e-3;
    const auto slope = [&](const auto& power) {
      return std::log(power(high) / power(low)) / std::log(high / low);
    };
    if (2 * low < high && std::abs(slope(reading) - slope(expected_)) > 0.5) {
      return fmt::format("on large scales it goes as k^{:.1f}, not as k^{:.1f}", slope(reading),
                         slope(expected_));
    }
    // Another cosmology moves the shape along k, and another redshift changes the amplitude alone.
    double misfit = INFINITY;
    for (int step = -8; step <= 8; ++step)
      misfit = std::min(misfit, shape_misfit(reading, 1, std::exp(0.15 * step)));
    if (misfit < (amplitude_misfit(reading) < 0.7 ? 0.5 : 0.2)) return "";
    return fmt::format("its shape is off by at least {:.2f} rms in ln P, and its sigma8 is {:.3g}", misfit,
                       reading.sigma8);
  }

  void check_redshift(const Reading& reading, PowerFile& file) const {
    if (table_.redshifts.size() > 1) {
      file.warnings.push_back(fmt::format("{} speaks of the redshifts {:g}, and is taken to be for z = 0",
                                          table_.name, fmt::join(table_.redshifts, ", ")));
    }
    if (redshift_ == 0) return;
    const double as_it_stands = std::abs(std::log(file.table_sigma8 / parameters_.sigma8));
    if (!options_.rescale && amplitude_misfit(reading) > std::max(0.15, as_it_stands)) {
      refuse(fmt::format(
          "says that it is for z = {:g}, but its sigma8 of {:.4g} would then be {:.4g} today, far from "
          "cosmology.sigma8 = {:g}; correct that key or the file's header",
          redshift_, file.table_sigma8, reading.sigma8, parameters_.sigma8));
    }
    file.warnings.push_back(
        fmt::format("{} is for z = {:g}, as its header says; scale-free linear growth brings it to z = 0, "
                    "where its sigma8 is {:#.4g}",
                    table_.name, redshift_, reading.sigma8));
  }

  void check_shape(const Reading& reading, PowerFile& file) const {
    constexpr double kLinearK = 0.07;
    const double high = std::min(reading.k.back(), 2.0);
    const double excess = reading(high) / expected_(high) * expected_(kLinearK) / reading(kLinearK);
    std::string looks;
    if (excess > 3 && shape_misfit(reading, kLinearK) < 0.15) {
      looks = fmt::format("a non-linear spectrum, with {:.1f} times the linear power at k = {:.2g}/Mpc",
                          excess, high);
    } else if (!table_.logarithmic &&
               shape_misfit(read_as(PowerFormat::kLogDelta2, reading.k_factor)) < 0.5) {
      looks = "k^3 P/2 pi^2, not P";
    } else if (table_.logarithmic && shape_misfit(reading) > 0.5) {
      looks = "logarithms, but not those of a matter spectrum to base 10";
    } else if (const std::string sign = foreign_sign(reading); !sign.empty()) {
      looks = "something other than a matter power spectrum of a universe like this: " + sign;
    }
    if (!looks.empty() && !format_stated()) {
      refuse(fmt::format(
          "looks like {}. Give the linear P(k), or set cosmology.power_format to use it as it is", looks));
    }
    if (const double misfit = shape_misfit(reading); !looks.empty()) {
      file.warnings.push_back(fmt::format("{} looks like {}", table_.name, looks));
    } else if (misfit > 0.12) {
      file.warnings.push_back(
          fmt::format("{} departs from the shape expected for this cosmology by {:.2f} rms in ln P: "
                      "check the cosmology's parameters and cosmology.power_units",
                      table_.name, misfit));
    }
  }

  void set_amplitude(PowerFile& file) const {
    const double whole = file.power.sigma8(parameters_);
    file.sigma8 = options_.rescale ? parameters_.sigma8 : whole;
    if (options_.rescale) file.power = file.power.scaled_to(parameters_);
    if (parameters_.m_nu > 0) {
      file.notes.push_back(table_.name +
                           " is taken to be the spectrum of cold dark matter and baryons, without neutrinos: "
                           "CLASS's pk_cb.dat, or CAMB's with transfer_power_var = 8");
    }
    file.notes.push_back(fmt::format("{}: the table's own sigma8 is {:#.4g}; {}", table_.name,
                                     file.table_sigma8,
                                     options_.rescale ? fmt::format("rescaled to {:g}", file.sigma8)
                                     : redshift_ > 0  ? "only its growth is applied"
                                                      : "its amplitude is kept"));
    if (std::abs(std::log(whole / parameters_.sigma8)) > 0.15) {
      file.warnings.push_back(
          fmt::format("{} has an amplitude far from cosmology.sigma8 = {:g}: it may be for a "
                      "redshift other than 0, or in other units",
                      table_.name, parameters_.sigma8));
    }
  }

  void warn_if_short(const Reading& reading, PowerFile& file) const {
    const bool starts_late = options_.k_min > 0 && options_.k_min < reading.k.front();
    if (!starts_late && options_.k_max <= reading.k.back()) return;
    file.warnings.push_back(fmt::format(
        "{} covers k = {:.3g} to {:.3g}/Mpc, but the run needs {:.3g} to {:.3g}/Mpc: it is extended with the "
        "Eisenstein & Hu shape, joined to its end rows",
        table_.name, reading.k.front(), reading.k.back(), options_.k_min, options_.k_max));
  }

  PowerTable table_;
  CosmologyParameters parameters_;
  PowerFileOptions options_;
  PowerSpectrum expected_;
  double redshift_, growth_;  // of the table
};

}  // namespace

PowerFormat parse_power_format(std::string_view name) {
  using enum PowerFormat;
  return parse_choice<PowerFormat>("cosmology.power_format", name,
                                   {{"auto", kAuto},
                                    {"camb", kPlain},
                                    {"class", kPlain},
                                    {"peakpatch", kPeakPatch},
                                    {"log_p", kLogPower},
                                    {"log_delta2", kLogDelta2}});
}

PowerUnits parse_power_units(std::string_view name) {
  using enum PowerUnits;
  return parse_choice<PowerUnits>("cosmology.power_units", name,
                                  {{"auto", kAuto}, {"h/Mpc", kHPerMpc}, {"1/Mpc", kPerMpc}});
}

PowerFile read_power_file(const std::filesystem::path& path, const CosmologyParameters& parameters,
                          const PowerFileOptions& options) {
  return read_power_file(LineReader(path), parameters, options);
}

PowerFile read_power_file(LineReader lines, const CosmologyParameters& parameters,
                          const PowerFileOptions& options) {
  std::optional<bool> logarithmic;
  if (options.format != PowerFormat::kAuto) {
    logarithmic = options.format == PowerFormat::kLogPower || options.format == PowerFormat::kLogDelta2;
  }
  return Interpreter(read_power_table(std::move(lines), parameters.h, logarithmic), parameters, options)
      .interpret();
}

}  // namespace pp
