// Reads the CMB's spectra as CAMB and CLASS write them.
#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>

#include "libpp/core/constants.hpp"
#include "libpp/core/error.hpp"
#include "libpp/io/table_reader.hpp"
#include "libpp/io/words.hpp"
#include "maps/observe/cmb_spectra.hpp"

namespace pp {
namespace {

/// The first peak, which tells the units; a table must reach it.
constexpr int kPeak = 200;
constexpr const char* kWanted = "name the columns, as in \"# L TT EE BB TE\"";

enum Role : std::size_t { kEll, kTT, kEE, kBB, kTE, kPP, kPhiPhi, kRoles };
using Columns = std::array<std::optional<std::size_t>, kRoles>;

Role role_of(std::string name) {
  for (const char* prefix : {"d_", "dl_", "dl", "d_l_", "cl_", "c_"}) {
    if (name.starts_with(prefix) && name.size() == std::string_view(prefix).size() + 2)
      name.erase(0, name.size() - 2);
  }
  if (name == "l" || name == "ell") return kEll;
  if (name == "tt") return kTT;
  if (name == "ee") return kEE;
  if (name == "bb") return kBB;
  if (name == "te" || name == "et") return kTE;
  if (name == "pp" || name == "dd") return kPP;
  return name == "phiphi" ? kPhiPhi : kRoles;
}

/// Without names, CAMB's order is taken, and what the columns hold is checked afterwards.
Columns find_columns(const TableReader& table) {
  const std::vector<Heading> headings =
      table.headings([](const std::string& name) { return role_of(name) != kRoles; });
  if (headings.empty()) {
    if (table.width() < 4) throw InputError(table.name() + " needs the columns L, TT, EE and TE");
    return table.width() == 4 ? Columns{0, 1, 2, std::nullopt, 3} : Columns{0, 1, 2, 3, 4};
  }
  Columns columns;
  for (std::size_t i = 0; i < headings.size(); ++i) {
    const Role role = role_of(lower_case(headings[i].name));
    if (role == kRoles) continue;
    if (columns[role])
      throw InputError(fmt::format("{} has two columns named {}", table.name(), excerpt(headings[i].name)));
    columns[role] = i;
  }
  if (!columns[kEll] || !columns[kTT] || !columns[kEE] || !columns[kTE]) {
    throw InputError(table.name() + " needs the columns L, TT, EE and TE");
  }
  // CAMB's scalCls, which has no BB, scales PP in another way.
  if (!columns[kBB]) columns[kPP].reset();
  return columns;
}

/// The table's own numbers, with the convergence in place of the potential.
CmbSpectra read_rows(TableReader& table, const Columns& columns) {
  const auto value = [&](Role role) { return columns[role] ? table.number(columns[role].value_or(0)) : 0; };
  CmbSpectra spectra;
  std::optional<double> previous;
  while (table.next()) {
    const double ell = value(kEll);
    if (previous ? ell != *previous + 1 : ell != 0 && ell != 1 && ell != 2) {
      table.fail(fmt::format("l = {:g} is out of turn: the table must have every multipole from 2 up", ell));
    }
    previous = ell;
    if (ell < 2 || ell > kCmbLastMultipole) continue;
    const int l = spectra.last = static_cast<int>(ell);
    spectra.tt[l] = value(kTT);
    spectra.ee[l] = value(kEE);
    spectra.bb[l] = value(kBB);
    spectra.te[l] = value(kTE);
    spectra.kk[l] = kPi / 2 * (value(kPP) + ell * (ell + 1) * value(kPhiPhi));
    if (std::min({spectra.tt[l], spectra.ee[l], spectra.bb[l]}) < 0) {
      table.fail(fmt::format("what is read as TT, EE or BB is negative; {}", kWanted));
    }
    if (std::pow(spectra.te[l], 2) > 1.001 * spectra.tt[l] * spectra.ee[l]) {
      table.fail(fmt::format("TE^2 exceeds TT EE, which no sky can have; {}", kWanted));
    }
  }
  // CAMB pads a table with zeros beyond what it computed.
  if (previous < 2) spectra.last = 0;
  while (spectra.last > 0 && spectra.tt[spectra.last] == 0) --spectra.last;
  return spectra;
}

/// The uK^2 in each of the table's units. The first peak is near 5700 of them.
double unit_of(const std::string& file, double peak) {
  constexpr double kDimensionless = 1e12 * kCmbTemperature * kCmbTemperature;
  if (peak > 100 && peak < 1e5) return 1;
  if (peak * kDimensionless > 2000 && peak * kDimensionless < 15000) return kDimensionless;
  throw InputError(
      fmt::format("{} has TT = {:g} at l = {}, so it is not l (l + 1) C_l / 2 pi in uK^2, nor that "
                  "over T_CMB^2 as CLASS writes it",
                  file, peak, kPeak));
}

}  // namespace

CmbSpectra read_cmb_spectra(LineReader lines) {
  TableReader table(std::move(lines));
  CmbSpectra spectra = read_rows(table, find_columns(table));
  const auto refuse = [&](const std::string& cause) { throw InputError(table.name() + " " + cause); };
  if (spectra.last < kPeak) refuse(fmt::format("ends at l = {}, and must reach {}", spectra.last, kPeak));
  if (const auto gap = std::ranges::find(spectra.tt.begin() + 2, spectra.tt.end(), 0);
      gap - spectra.tt.begin() < spectra.last) {
    refuse(fmt::format("has TT = 0 at l = {}", gap - spectra.tt.begin()));
  }
  if (spectra.ee[kPeak] > spectra.tt[kPeak] || spectra.bb[kPeak] > spectra.ee[kPeak] ||
      std::ranges::min(spectra.te) >= 0) {
    refuse(
        fmt::format("does not have TT > EE > BB at l = {}, and a TE that changes sign; {}", kPeak, kWanted));
  }
  const double unit = unit_of(table.name(), spectra.tt[kPeak]);

  // Lensing gives about this D_l of BB, and gravitational waves far less.
  const int probe = std::min(spectra.last, 1000);
  spectra.lensed = unit * spectra.bb[probe] > 0.3 * std::min(3e-7 * probe * probe, 0.09);
  const CmbSpectra::Spectrum& usual = default_cmb_spectra().kk;
  const bool has_potential = spectra.kk[kPeak] != 0;
  if (has_potential && !(std::abs(std::log(spectra.kk[kPeak] / usual[kPeak])) < std::log(30))) {
    refuse("has a lensing potential that is not scaled as CAMB's PP or CLASS's phiphi; remove that column");
  }
  for (int l = 2; l <= kCmbLastMultipole; ++l) {
    for (auto* spectrum : {&spectra.tt, &spectra.ee, &spectra.bb, &spectra.te}) {
      (*spectrum)[l] *= unit * 2 * kPi / (l * (l + 1.0));
    }
    if (!has_potential || l > spectra.last) spectra.kk[l] = usual[l];
  }
  return spectra;
}

}  // namespace pp
