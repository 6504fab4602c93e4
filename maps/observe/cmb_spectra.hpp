#pragma once

#include <string>
#include <vector>

#include "libpp/cosmology/cosmology.hpp"
#include "libpp/io/text.hpp"

namespace pp {

/// No multipole of the CMB or of its lens goes beyond this.
inline constexpr int kCmbLastMultipole = 8000;

/// C_l in uK^2, and of the convergence, each from l = 0 to kCmbLastMultipole.
struct CmbSpectra {
  using Spectrum = std::vector<double>;
  Spectrum tt = Spectrum(kCmbLastMultipole + 1), ee = tt, bb = tt, te = tt, kk = tt;
  int last = kCmbLastMultipole;  // the CMB's spectra are 0 beyond
  bool lensed = false;
};

/// Unlensed, for the default cosmology.
const CmbSpectra& default_cmb_spectra();

/// Reads a table of CAMB or CLASS. If it has no lensing potential, kk is the default one. Throws an
/// InputError that names the file and the cause.
CmbSpectra read_cmb_spectra(LineReader lines);

/// How the spectra disagree with a cosmology in their acoustic scale or their amplitude; empty if they do
/// not.
std::string cmb_misfit(const CmbSpectra& spectra, const Cosmology& cosmology);

}  // namespace pp
