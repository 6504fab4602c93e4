#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "libpp/cosmology/power_spectrum.hpp"
#include "libpp/io/text.hpp"

namespace pp {

/// What the first two columns hold.
enum class PowerFormat {
  kAuto,
  kPlain,      // "camb" or "class": k, P
  kPeakPatch,  // "peakpatch": k, P / (2 pi)^3
  kLogPower,   // "log_p": log10 k, log10 P
  kLogDelta2,  // "log_delta2": log10 k, log10 (k^3 P / 2 pi^2)
};
/// "auto", "h/Mpc" or "1/Mpc": the unit of k, which P follows.
enum class PowerUnits { kAuto, kHPerMpc, kPerMpc };

/// Each throws an InputError that names the key and lists the choices.
PowerFormat parse_power_format(std::string_view name);
PowerUnits parse_power_units(std::string_view name);

struct PowerFileOptions {
  PowerFormat format = PowerFormat::kAuto;  // cosmology.power_format
  PowerUnits units = PowerUnits::kAuto;     // cosmology.power_units
  bool rescale = true;                      // cosmology.power_rescale: to the parameters' sigma8
  /// The modes that the run needs, in 1/Mpc, for the warning about a short table. Zero for none.
  double k_min = 0;
  double k_max = 0;
};

struct PowerFile {
  PowerSpectrum power;
  double table_sigma8;  // over the table's own range, before any rescaling
  double sigma8;        // of `power`
  /// Sentences to print: the assumed format and units, the table's sigma8, any rescaling.
  std::vector<std::string> notes;
  std::vector<std::string> warnings;
};

/// Throws an InputError that says what the file looks like and what to set. It does not communicate.
PowerFile read_power_file(const std::filesystem::path& path, const CosmologyParameters& parameters,
                          const PowerFileOptions& options = {});
PowerFile read_power_file(LineReader lines, const CosmologyParameters& parameters,
                          const PowerFileOptions& options = {});

}  // namespace pp
