#pragma once

#include <span>
#include <string>
#include <vector>

#include "maps/host/passband.hpp"

namespace pp {

/// Sentences to print about what was read or assumed.
struct Notices {
  std::vector<std::string> notes, warnings;
};

/// An entry of observe.bands, taken apart.
struct BandEntry {
  /// A frequency in GHz, a file, or a FITS file and its table as in RIMO.fits[BANDPASS_F143].
  explicit BandEntry(const std::string& text);

  std::string file;  // empty for a frequency
  std::string table;
  double ghz = 0;
};

/// Throws an InputError that names the file and the cause. It does not communicate.
Passband read_passband(const BandEntry& entry, Notices& notices);

/// The band with this response to intensity, which is linear between rising frequencies in GHz. Its nominal
/// frequency is a number in its name that lies near its centre, or else the centre.
Passband make_passband(const std::string& name, std::span<const double> ghz,
                       std::span<const double> response);

}  // namespace pp
