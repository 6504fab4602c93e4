#pragma once

#include <optional>
#include <string>
#include <vector>

#include "libpp/io/text.hpp"

namespace pp {

/// The two columns of a power spectrum file as they stand, in rising order of the first.
struct PowerTable {
  std::string name;
  std::vector<double> first, second;
  std::size_t width = 0;
  bool named = false;  // the columns were found by their names
  /// The first column is negative in places, so both are logarithms.
  bool logarithmic = false;
  /// What turns each column into 1/Mpc and Mpc^3, where the file states its unit.
  std::optional<double> k_factor, power_factor;
  std::string unknown_unit;
  std::vector<std::string> warnings;
  /// Each different one that its header states.
  std::vector<double> redshifts{};
};

/// Throws an InputError for rows out of order, for values that no spectrum has, and for transfer functions.
/// `logarithmic` overrides what the values suggest.
PowerTable read_power_table(LineReader lines, double h, std::optional<bool> logarithmic);

}  // namespace pp
