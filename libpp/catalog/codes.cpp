// The codes and surveys whose catalogues need no keys.

#include "libpp/catalog/codes.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "libpp/core/constants.hpp"
#include "libpp/io/remarks.hpp"
#include "libpp/io/words.hpp"

namespace pp::catalog {
namespace {

/// The number that follows this text in a file's name.
std::optional<double> number_in_name(const Recognised& file, std::string_view before) {
  const std::string name = file.path.filename().string();
  const std::size_t at = name.rfind(before);
  if (at == std::string::npos) return std::nullopt;
  const std::string rest = name.substr(at + before.size());
  const std::size_t point = rest.find('.');
  if (point == std::string::npos) return std::nullopt;
  const auto number = parse_number(rest.substr(0, rest.find('.', point + 1)));
  return number >= 0 && number < 1000 ? number : std::nullopt;
}

void take_redshift_from_name(const Recognised& file, std::string_view before) {
  if (file.info.header.redshift) return;
  file.info.header.redshift = number_in_name(file, before);
  if (const auto z = file.info.header.redshift)
    file.info.notes.push_back(fmt::format("the redshift is {:g}, as the file's name says", *z));
}

void warn_of_part(const Recognised& file) {
  file.warn("looks like one of several parts of a catalogue, and is read alone; cat joins text files");
}

void finish_rockstar(const Recognised& file) {
  if (!find_column(file.info.columns, "pid") && !find_column(file.info.columns, "upid")) {
    file.warn("has no column PID, so any subhalos count as halos; Rockstar's find_parents adds that column");
  }
  // Each writer of a parallel run has its own halos_SNAPSHOT.WRITER.ascii.
  const std::filesystem::path writer = file.path.stem();
  if (file.path.extension() != ".ascii" || !writer.has_extension()) return;
  std::error_code ignored;
  const std::string second = writer.stem().string() + ".1.ascii";
  if (std::filesystem::exists(file.path.parent_path() / second, ignored)) warn_of_part(file);
}

/// An hlist has one snapshot. A tree file has them all, and starts with a root, which is in the last.
void finish_trees(const Recognised& file) {
  const std::vector<double> scales = file.peek("scale");
  file.info.snapshots = true;
  // Its header gives these units in a line for each column.
  for (auto& [dimension, unit] : file.info.units)
    unit = {unit.text, !file.info.unit_doubt.empty(), unit.custom_of};
  if (!scales.empty()) file.info.header.redshift = redshift_of_scale(scales[0]);
}

/// The overdensity of AHF's mass is a parameter of its run, whatever the column's name. The radii show it.
void finish_ahf(const Recognised& file) {
  take_redshift_from_name(file, ".z");
  // Of the files of a parallel run, only the first has the names.
  if (contains(file.path.filename().string(), ".0000.z")) warn_of_part(file);
  const std::vector<double> masses = file.peek("Mvir|Mhalo"), radii = file.peek("Rvir|Rhalo"),
                            hosts = file.peek("hostHalo");
  std::vector<double> densities;
  for (std::size_t i = 0; i < std::min(masses.size(), radii.size()); ++i) {
    const double density = masses[i] / (4 * kPi / 3 * std::pow(radii[i] / 1000, 3));
    if (hosts[i] <= 0 && std::isfinite(density)) densities.push_back(density);
  }
  if (densities.empty()) return;
  std::ranges::sort(densities);
  const double median = densities[densities.size() / 2];
  const auto near =
      std::ranges::count_if(densities, [&](double d) { return std::abs(d / median - 1) < 0.1; });
  // From 10 to 3000 times today's critical density.
  if (2 * near <= std::ssize(densities) || median < 3e12 || median > 8e14) return;
  file.info.halo_density = median;
  file.info.mass_note.clear();
}

void finish_pinocchio(const Recognised& file) {
  if (file.info.header.geometry == Geometry::kBox) take_redshift_from_name(file, "pinocchio.");
  // Its header gives a unit for each column, and has the last word.
  for (const auto& [dimension, name] :
       {std::pair{Dimension::kLength, "final_position_X"}, {Dimension::kMass, "group_mass"}}) {
    const auto column = find_column(file.info.columns, name);
    if (column && !file.info.columns[*column].unit.empty())
      file.info.units[dimension] = {file.info.columns[*column].unit, true, ""};
  }
  file.info.units[Dimension::kAngle] = {"deg", false, "PINOCCHIO"};
  if (contains(file.path.filename().string(), ".out.") &&
      parse_integer(file.path.extension().string().substr(1)))
    warn_of_part(file);
}

void finish_halfdome(const Recognised& file) {
  file.info.notes.emplace_back(
      "HalfDome ran with cosmology.omega_m = 0.3089, omega_b = 0.0486, h = 0.6774, n_s = 0.9667 and sigma8 = "
      "0.8159");
}

/// The dataset M200m has two more factors of h than it is documented to have, so the radius is the safer.
void finish_peakpatch(const Recognised& file) {
  if (find_column(file.info.columns, "RTHL")) file.mean("R_LAGRANGIAN=RTHL M200M=");
  constexpr double kLargestDisplacement = 30;  // Mpc/h rms on one axis; velocities are hundreds of km/s
  const std::vector<double> vx = file.peek("vx");
  const double squares = std::inner_product(vx.begin(), vx.end(), vx.begin(), 0.0);
  if (vx.empty() || !(std::sqrt(squares / static_cast<double>(vx.size())) < kLargestDisplacement)) return;
  file.mean("VX=");
  file.warn(
      "has displacements in place of velocities, which are ignored, and its halos are still at their "
      "Lagrangian positions; PeakPatch.jl's finalize_eulerian moves them");
}

void finish_vizier(const Recognised& file) {
  SourceInfo& info = file.info;
  // Tables as published may have only the parts of each angle.
  if (!std::ranges::any_of(info.columns, [](const Heading& c) { return field_named(c.name) == kRa; }))
    file.mean("RA=RAh RA_MIN=RAm RA_SEC=RAs DEC_SIGN=DE- DEC=DEd DEC_MIN=DEm DEC_SEC=DEs");
  // A logarithm has its unit in brackets, but other writers put every unit so.
  for (Heading& column : info.columns) {
    const auto unit = parse_unit(column.unit, Dimension::kMass, 1);
    const std::string name = lower_case(column.name);
    if (!unit || unit->logarithmic) continue;
    const bool named_so = name.starts_with("log") || name.starts_with("lg");
    if (named_so || (column.unit.starts_with('[') &&
                     std::ranges::none_of(file.peek(column.name), [](double m) { return m > 20; })))
      column.unit = "log10" + column.unit;
  }
}

constexpr std::string_view kFriendsNote =
    "PINOCCHIO's mass, which imitates friends-of-friends, is taken as M200m";

using enum Geometry;
constexpr auto kCodes = std::to_array<Code>({
    {.name = "consistent-trees",
     .signature = "scale desc_scale num_prog",
     .columns = "SCALE_FACTOR=scale M200M=M200b M200C=M200c M500C=M500c MVIR=Mvir",
     .length_unit = "Mpc/h",
     .mass_unit = "Msun/h",
     .geometry = kBox,
     .finish = finish_trees},
    // The main mass, of any definition, comes first, and can come again among the others.
    {.name = "Rockstar",
     .signature = "DescID|num_p Vmax|Mvir Y",
     .columns = "M200M=M200b M200C=M200c M500C=M500c MVIR=Mvir",
     .length_unit = "Mpc/h",
     .mass_unit = "Msun/h",
     .finish = finish_rockstar},
    {.name = "AHF",
     .signature = "hostHalo Xc Yc Zc",
     .columns = "X=Xc Y=Yc Z=Zc VX=VXc VY=VYc VZ=VZc MVIR=Mvir|Mhalo",
     .length_unit = "kpc/h",
     .mass_unit = "Msun/h",
     .geometry = kBox,
     .mass_note =
         "no radii show AHF's overdensity, so its mass is taken as virial; if Dvir was 200 and RhoVir 0, "
         "name it in catalog.columns.M200C",
     .finish = finish_ahf},
    {.name = "PINOCCHIO",
     .signature = "group_mass final_position_X",
     .columns = "ID=group_ID M200M=group_mass X=final_position_X QX=initial_position_X",
     .geometry = kBox,
     .mass_note = kFriendsNote,
     .finish = finish_pinocchio},
    // Theta is a latitude, with the cone's axis at the pole. The vectors have the box's axes instead.
    {.name = "PINOCCHIO",
     .signature = "group_mass true_redshift theta phi",
     .columns = "ID=group_ID M200M=group_mass RA=phi DEC=theta REDSHIFT=true_redshift VX= "
                "VR=peculiar_velocity_along_the_line-of-sight",
     .geometry = kLightcone,
     .mass_note = kFriendsNote,
     .finish = finish_pinocchio},
    {.name = "GADGET-4 and Arepo",
     .signature = "Group/GroupPos_X",
     .columns =
         "X=Group/GroupPos_X VX=Group/GroupVel_X M200M=Group/Group_M_Mean200 M200C=Group/Group_M_Crit200 "
         "M500C=Group/Group_M_Crit500 MVIR=Group/Group_M_TopHat200",
     .mass_unit = "1e10 Msun/h",
     .geometry = kBox,
     .finish = finish_gadget},
    // Its IDs are unique only within the task that found the halo.
    {.name = "HalfDome",
     .signature = "Position_X halo_mass_m200m|halo_mass_m200c",
     .columns = "M200M=halo_mass_m200m M200C=halo_mass_m200c ID=",
     .length_unit = "Mpc/h",
     .mass_unit = "Msun/h",
     .finish = finish_halfdome},
    // It writes redshifts and angles as seen from the origin, even for a snapshot or another observer.
    {.name = "PeakPatch.jl",
     .signature = "x y z ra dec M200m RTHL",
     .columns = "REDSHIFT= DELTA=overdensity ELLIPTICITY=e_v PROLATENESS=p_v",
     .length_unit = "Mpc/h",
     .mass_unit = "Msun/h",
     .finish = finish_peakpatch},
    {.name = "Planck",
     .signature = "MSZ|M_YZ_500",
     .columns = "M500C=MSZ|M_YZ_500",
     .mass_unit = "1e14 Msun",
     .mass_note = "Planck's mass is taken as M500c as it stands, with no correction for hydrostatic bias"},
    {.name = "SPT", .signature = "SPT_ID", .columns = "M500C=M500C|M500", .mass_unit = "1e14 Msun/h70"},
    {.name = "ACT",
     .signature = "RADeg decDeg fixed_y_c|fixed_SNR|y0tilde",
     .columns = "M500C=M500c|M500cUPP",
     .mass_unit = "1e14 Msun"},
    {.name = "VizieR",
     .signature =
         "RAJ2000|_RAJ2000|RA_ICRS|_RA.icrs|_RA|RAdeg|RAh DEJ2000|_DEJ2000|DE_ICRS|_DE.icrs|_DE|DEdeg|DEd",
     .columns = "M500C=M500c|M500|logM500c|logM500|lgM500",
     .finish = finish_vizier},
});

}  // namespace

std::span<const Code> known_codes() { return kCodes; }

}  // namespace pp::catalog
