#include "maps/pixels/car_grid.hpp"

#include <fmt/format.h>

#include <cmath>

#include "libpp/core/error.hpp"
#include "libpp/io/words.hpp"

namespace pp {
namespace {

constexpr double kFinestArcmin = 0.06;
constexpr double kCoarsestArcmin = 1800;

/// Takes away a header's rounding, so that a pixel meant to lie on a meridian or a pole does.
double snapped(double steps) { return std::round(steps * 65536) / 65536; }

/// The pixels in 360 degrees. Matter is projected a quarter of a ring at a time.
std::int64_t ring_length_for(double arcmin, const std::string& subject) {
  if (!(arcmin >= kFinestArcmin && arcmin <= kCoarsestArcmin)) {
    throw InputError(
        fmt::format("{} is not between {} and {} arcmin", subject, kFinestArcmin, kCoarsestArcmin));
  }
  const double quarter = 5400 / arcmin;
  if (std::abs(quarter - std::round(quarter)) > 0.003) {
    throw InputError(fmt::format("{} does not divide 90 degrees; {:.12g} arcmin would", subject,
                                 5400 / std::round(quarter)));
  }
  return 4 * std::llround(quarter);
}

/// Refuses what would put the pixels elsewhere than on rings of equatorial latitude.
void check_projection(const Cards& cards, const std::string& file) {
  const auto refuse = [&](const std::string& cause) {
    throw InputError(file + " is an image, not a HEALPix table, and no CAR map that ppsky can use: " + cause);
  };
  for (const auto& [key, wanted] : {std::pair{"CTYPE1", "RA---CAR"}, {"CTYPE2", "DEC--CAR"}}) {
    const std::string type = find_text(cards, key).value_or("");
    if (type != wanted) refuse(fmt::format("its {} is {}, not {}", key, excerpt(type), wanted));
  }
  for (const char* key : {"CUNIT1", "CUNIT2"}) {
    if (!upper_case(find_text(cards, key).value_or("deg")).starts_with("DEG"))
      refuse(fmt::format("its {} is not deg", key));
  }
  for (const char* key : {"CDELT1", "CDELT2", "CRPIX1", "CRPIX2", "CRVAL1", "CRVAL2"}) {
    if (!(std::abs(find_number(cards, key).value_or(NAN)) < 1e7))
      refuse(fmt::format("it has no sensible {}", key));
  }
  for (const auto& [key, plain] : {std::pair{"CRVAL2", 0},
                                   {"CROTA2", 0},
                                   {"LONPOLE", 0},
                                   {"LATPOLE", 90},
                                   {"PC1_1", 1},
                                   {"PC1_2", 0},
                                   {"PC2_1", 0},
                                   {"PC2_2", 1}}) {
    if (std::abs(find_number(cards, key).value_or(plain) - plain) > 1e-9)
      refuse(fmt::format("its {} is not {}, which turns the grid", key, plain));
  }
  if (find_number(cards, "CD1_1")) refuse("it has CD1_1 beside CDELT1");
  const double step = *find_number(cards, "CDELT2");
  if (!(step > 0 && std::abs(*find_number(cards, "CDELT1") / step + 1) < 1e-8))
    refuse("its CDELT2 must be positive, and its CDELT1 as large but negative");
}

}  // namespace

CarGrid::CarGrid(const CarFrame& frame)
    : frame_(frame), step_(2 * kPi / static_cast<double>(frame.ring_length)) {
  const auto length = static_cast<double>(frame.ring_length);
  const double left = snapped(frame.crval1 / 360 * length + frame.crpix1 - 1);
  const double bottom = snapped(length / 4 + frame.crpix2 - 1);
  phi_shift_ = left - std::floor(left);
  theta_shift_ = bottom - std::floor(bottom);
  ring_count_ = frame.ring_length / 2 + (theta_shift_ == 0 ? 1 : 0);
  bottom_ring_ = std::llround(std::floor(bottom)) + 1;
  left_index_ = (std::llround(std::floor(left)) % frame.ring_length + frame.ring_length) % frame.ring_length;
}

CarGrid CarGrid::whole_sky(double resolution_arcmin) {
  const std::int64_t length =
      ring_length_for(resolution_arcmin, fmt::format("maps.resolution_arcmin = {}", resolution_arcmin));
  const auto width = static_cast<double>(length);
  return CarGrid({length, length / 2, length, 180 / width, width / 2 + 0.5, width / 4 + 0.5});
}

CarGrid CarGrid::from_cards(const Cards& cards, const std::string& file) {
  check_projection(cards, file);
  const auto number = [&](const char* key) { return *find_number(cards, key); };
  const std::int64_t length = ring_length_for(
      60 * number("CDELT2"), fmt::format("the CDELT2 of {}, {} degrees,", file, number("CDELT2")));
  const CarGrid grid({find_integer(cards, "NAXIS1").value_or(0), find_integer(cards, "NAXIS2").value_or(0),
                      length, number("CRVAL1"), number("CRPIX1"), number("CRPIX2")});
  const CarFrame& frame = grid.frame();
  if (frame.width < 1 || frame.height < 1)
    throw InputError(file + " has no pixels: it needs NAXIS1 and NAXIS2");
  if (frame.width > length) throw InputError(file + " is wider than 360 degrees");
  if (grid.ring_of_row(0) > grid.ring_count() || frame.height > grid.ring_of_row(0))
    throw InputError(file + " has rows beyond a pole");
  return grid;
}

Cards CarGrid::cards() const {
  const double step_deg = 360 / static_cast<double>(ring_length());
  return {{"CTYPE1", std::string("RA---CAR"), ""},
          {"CUNIT1", std::string("deg"), ""},
          {"CDELT1", -step_deg, ""},
          {"CRVAL1", frame_.crval1, ""},
          {"CRPIX1", frame_.crpix1, ""},
          {"CTYPE2", std::string("DEC--CAR"), ""},
          {"CUNIT2", std::string("deg"), ""},
          {"CDELT2", step_deg, ""},
          {"CRVAL2", 0.0, ""},
          {"CRPIX2", frame_.crpix2, ""},
          {"RADESYS", std::string("ICRS"), ""}};
}

double CarGrid::theta_of(std::int64_t ring) const {
  // Right on a pole, a ring's pixels would have no direction east.
  constexpr double kOffPole = 1e-6;
  return std::clamp((static_cast<double>(ring - 1) + theta_shift_) * step_, kOffPole, kPi - kOffPole);
}

double CarGrid::area_of(std::int64_t ring) const {
  const double middle = (static_cast<double>(ring - 1) + theta_shift_) * step_;
  const double top = ring == 1 ? 0 : middle - step_ / 2;
  const double bottom = ring == ring_count_ ? kPi : middle + step_ / 2;
  return 2 * step_ * std::sin((top + bottom) / 2) * std::sin((bottom - top) / 2);
}

bool CarGrid::has_rings_of(const CarGrid& other) const {
  return ring_length() == other.ring_length() && phi_shift_ == other.phi_shift_ &&
         theta_shift_ == other.theta_shift_;
}

CarGrid CarGrid::part(std::int64_t column, std::int64_t row, std::int64_t width, std::int64_t height) const {
  CarFrame frame{width,
                 height,
                 ring_length(),
                 frame_.crval1,
                 frame_.crpix1 - static_cast<double>(column),
                 frame_.crpix2 - static_cast<double>(row)};
  // WCSLIB gives no coordinates beyond 180 degrees from CRVAL1.
  if (column + width > ring_length()) {
    frame.crval1 += 180;
    frame.crpix1 += static_cast<double>(ring_length()) / 2;
  }
  return CarGrid(frame);
}

CarGrid CarGrid::whole() const { return part(0, bottom_ring_ - ring_count_, ring_length(), ring_count_); }

CarGrid CarGrid::split(int parts) const {
  // FITS puts a frame's corner at 0.5.
  const auto finer = [&](double place) { return (place - 0.5) * parts + 0.5; };
  return CarGrid({1, 1, parts * ring_length(), frame_.crval1, finer(frame_.crpix1), finer(frame_.crpix2)})
      .whole();
}

double CarGrid::farthest_from(const Vec3& direction) const {
  const std::int64_t opposite = index_of_column(index_at(std::atan2(-direction[1], -direction[0])));
  double farthest = 0;
  for (const std::int64_t column :
       {std::int64_t{0}, frame_.width - 1, std::min(opposite, frame_.width - 1)}) {
    const double ra = (static_cast<double>(index_of_column(column)) + phi_shift_) * step_ / kDegree;
    for (std::int64_t row = 0; row < frame_.height; ++row) {
      farthest = std::max(
          farthest, angle_between(direction, direction_at(ra, 90 - theta_of(ring_of_row(row)) / kDegree)));
    }
  }
  return farthest;
}

Cone CarGrid::cone() const {
  const double ra = (static_cast<double>(index_of_column(frame_.width / 2)) + phi_shift_) * step_ / kDegree;
  const double dec = 90 - theta_of(ring_of_row(frame_.height / 2)) / kDegree;
  Cone best;
  for (const Vec3& axis : {direction_at(ra, dec), Vec3{0, 0, 1}, Vec3{0, 0, -1}}) {
    const double radius_deg = (farthest_from(axis) + step_) / kDegree;
    if (radius_deg < best.radius_deg) best = {axis, radius_deg};
  }
  return best;
}

}  // namespace pp
