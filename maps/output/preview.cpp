#include "maps/output/preview.hpp"

#include <fmt/format.h>

#include <cmath>

#include "libpp/core/mpi.hpp"
#include "libpp/io/words.hpp"
#include "maps/output/canvas.hpp"
#include "maps/output/colour_scale.hpp"
#include "maps/output/projection.hpp"

namespace pp {
namespace {

constexpr int kWidth = 1080;
constexpr int kHeight = 670;
constexpr int kMargin = 28;
constexpr int kSkyTop = 54;
constexpr int kSkyHeight = 512;
constexpr int kLocatorHeight = 240;
constexpr Colour kNoData = 0xd4d4d4;
constexpr Colour kMarker = 0x00905a;

void draw(PngCanvas& canvas, const Projected& picture, const ColourScale& scale, int left, int top) {
  for (int y = 0; y < picture.height; ++y) {
    for (int x = 0; x < picture.width; ++x) {
      const double value = picture.values[y * picture.width + x];
      if (std::isinf(value)) continue;
      canvas.pixel(left + x, top + y, std::isnan(value) ? kNoData : scale.colour_at(scale.position(value)));
    }
  }
}

/// Centred, and cut to the picture's width.
void draw_heading(PngCanvas& canvas, double y, std::string text, double points) {
  constexpr std::size_t kLongest = 200;
  for (std::size_t length = std::min(text.size(), kLongest);
       text.size() > kLongest || canvas.text_width(text, points) > kWidth - 2 * kMargin;) {
    length -= 4;
    while (length > 4 && (text[length] & 0xc0) == 0x80) --length;
    text.replace(length, std::string::npos, "...");
  }
  canvas.text(kWidth / 2.0, y, text, {points, Align::kCentre});
}

void draw_colour_bar(PngCanvas& canvas, const ColourScale& scale, const std::string& unit) {
  constexpr int kLength = 600;
  constexpr int kLeft = (kWidth - kLength) / 2;
  constexpr int kTop = kSkyTop + kSkyHeight + 20;
  constexpr int kBottom = kTop + 18;
  for (int x = 0; x <= kLength; ++x) {
    canvas.fill(kLeft + x, kTop, kLeft + x, kBottom, scale.colour_at(static_cast<double>(x) / kLength));
  }
  canvas.frame(kLeft, kTop, kLeft + kLength, kBottom, kBlack);
  for (const double tick : scale.ticks()) {
    const double x = kLeft + std::round(kLength * scale.position(tick));
    std::string label = fmt::format("{:.7g}", tick);
    replace_all(label, "e-0", "e-");
    canvas.line(x, kBottom, x, kBottom + 4, kBlack);
    canvas.text(x, kBottom + 16, label, {11, Align::kCentre});
  }
  draw_heading(canvas, kBottom + 42, unit.empty() ? "dimensionless" : unit, 12);
}

/// The whole sky beside a close-up, with a ring about a cone that is too small to find.
void draw_locator(PngCanvas& canvas, const Projected& sky, const ColourScale& scale, const Cone& cone) {
  constexpr int kLeft = kWidth - kMargin - 2 * kLocatorHeight;
  constexpr int kTop = kSkyTop + 100;
  constexpr int kRingSteps = 32;
  constexpr double kRingRadius = 14;
  draw(canvas, sky, scale, kLeft, kTop);
  const auto [x, y] = mollweide_point(cone.direction, kLocatorHeight);
  for (int step = 0; cone.radius_deg < 5 && step < kRingSteps; ++step) {
    const double from = 2 * kPi * step / kRingSteps;
    const double to = 2 * kPi * (step + 1) / kRingSteps;
    canvas.line(kLeft + x + kRingRadius * std::cos(from), kTop + y + kRingRadius * std::sin(from),
                kLeft + x + kRingRadius * std::cos(to), kTop + y + kRingRadius * std::sin(to), kMarker, 2);
  }
  const Vec3& d = cone.direction;
  const std::string place = fmt::format(
      "{:g}\u00b0 about longitude {:.1f}\u00b0, latitude {:.1f}\u00b0", cone.radius_deg,
      std::fmod(std::atan2(d[1], d[0]) / kDegree + 360, 360), std::asin(d[2] / norm(d)) / kDegree);
  canvas.text(kLeft + kLocatorHeight, kTop + kLocatorHeight + 30, place, {12, Align::kCentre});
}

std::string title_of(const MapInfo& info, const Pixelization& pixelization) {
  const std::string subject = info.description.empty() ? info.name : info.name + ": " + info.description;
  return fmt::format("{}  ({})", subject, pixelization.describe());
}

}  // namespace

void write_preview(const std::filesystem::path& path, const PixelSet& pixels, const SkyMap& map) {
  const bool close_up = pixels.cone().radius_deg <= 90;
  const Projected sky = project_mollweide(pixels, map.values, close_up ? kLocatorHeight : kSkyHeight);
  const Projected patch = close_up ? project_close_up(pixels, map.values, kSkyHeight) : Projected{};
  agree_on_failure(pixels.comm(), [&] {
    if (rank_of(pixels.comm()) != 0) return;
    const Projected& main = close_up ? patch : sky;
    const ColourScale scale(main.values);
    PngCanvas canvas(kWidth, kHeight);
    draw(canvas, main, scale, kMargin, kSkyTop);
    if (close_up) draw_locator(canvas, sky, scale, pixels.cone());
    draw_heading(canvas, kSkyTop / 2.0, title_of(map.info, pixels.pixelization()), 16);
    draw_colour_bar(canvas, scale, map.info.unit);
    canvas.save(path);
  });
}

}  // namespace pp
