#include "maps/output/canvas.hpp"

#include <gd.h>
#include <gdfontmb.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdlib>
#include <memory>
#include <optional>

#include "libpp/core/constants.hpp"
#include "libpp/core/error.hpp"
#include "libpp/io/file.hpp"
#include "libpp/io/words.hpp"

namespace pp {
namespace {

constexpr double kCapitalHeight = 0.97;  // pixels for each point, at libgd's 96 dpi

/// PPSKY_FONT, or DejaVu Sans where the usual distributions keep it. Empty if there is none.
std::string font_file() {
  if (const char* chosen = std::getenv("PPSKY_FONT")) return chosen;
  for (const char* folder : {"truetype/dejavu", "dejavu", "dejavu-sans-fonts", "truetype", "TTF"}) {
    std::string path = std::string("/usr/share/fonts/") + folder + "/DejaVuSans.ttf";
    std::error_code ignored;
    if (std::filesystem::exists(path, ignored)) return path;
  }
  return "";
}

/// Draws text, or only measures it if there is no image. Gives its width, or nothing if there is no font.
std::optional<double> font_text(gdImagePtr image, std::string text, const TextStyle& style, int x, int y) {
  const std::string font = font_file();
  if (font.empty()) return std::nullopt;
  replace_all(text, "&", "&#38;");  // libgd reads HTML entities
  std::array<int, 8> corners{};
  const char* failure = gdImageStringFT(image, corners.data(), style.colour, font.c_str(), style.points,
                                        style.upright ? 0 : kPi / 2, x, y, text.c_str());
  if (failure != nullptr) return std::nullopt;
  return corners[2] - corners[0];
}

std::string to_ascii(std::string text) {
  for (const auto& [from, to] : {std::pair{"\u00b5", "u"},
                                 {"\u03bc", "u"},
                                 {"\u2212", "-"},
                                 {"\u2113", "l"},
                                 {"\u00b0", " deg"},
                                 {"\u00d7", "x"},
                                 {"\u00b2", "^2"},
                                 {"\u00b3", "^3"}}) {
    replace_all(text, from, to);
  }
  std::erase_if(text, [](char c) { return (c & 0xc0) == 0x80; });
  std::ranges::replace_if(
      text, [](char c) { return (c & 0x80) != 0; }, '?');
  return text;
}

int nearest(double value) { return static_cast<int>(std::lround(std::clamp(value, -1e6, 1e6))); }

/// Paints all within `radius` of a segment, with edges one pixel soft.
void stroke(gdImagePtr image, double x0, double y0, double x1, double y1, double radius, Colour colour) {
  if (!std::isfinite(x0 + y0 + x1 + y1 + radius)) return;
  const double dx = x1 - x0;
  const double dy = y1 - y0;
  const double length2 = std::max(dx * dx + dy * dy, 1e-12);
  const int left = std::max(0, nearest(std::min(x0, x1) - radius - 1));
  const int right = std::min(gdImageSX(image) - 1, nearest(std::max(x0, x1) + radius + 1));
  const int top = std::max(0, nearest(std::min(y0, y1) - radius - 1));
  const int bottom = std::min(gdImageSY(image) - 1, nearest(std::max(y0, y1) + radius + 1));
  for (int y = top; y <= bottom; ++y) {
    for (int x = left; x <= right; ++x) {
      const double along = std::clamp(((x - x0) * dx + (y - y0) * dy) / length2, 0.0, 1.0);
      const double across_x = x - x0 - along * dx;
      const double across_y = y - y0 - along * dy;
      const double cover = radius + 0.5 - std::sqrt(across_x * across_x + across_y * across_y);
      if (cover <= 0) continue;
      gdImageSetPixel(image, x, y, colour | nearest((1 - std::min(cover, 1.0)) * gdAlphaMax) << 24);
    }
  }
}

}  // namespace

PngCanvas::PngCanvas(int width, int height) : image_(gdImageCreateTrueColor(width, height)) {
  if (image_ == nullptr) throw Error("cannot make a picture: out of memory");
  fill(0, 0, width - 1, height - 1, kWhite);
}

PngCanvas::~PngCanvas() { gdImageDestroy(image_); }

void PngCanvas::pixel(int x, int y, Colour colour) { gdImageSetPixel(image_, x, y, colour); }

void PngCanvas::line(double x0, double y0, double x1, double y1, Colour colour, double thickness) {
  stroke(image_, x0, y0, x1, y1, thickness / 2, colour);
}

void PngCanvas::disc(double x, double y, double radius, Colour colour) {
  stroke(image_, x, y, x, y, radius, colour);
}

void PngCanvas::frame(int x0, int y0, int x1, int y1, Colour colour) {
  gdImageRectangle(image_, x0, y0, x1, y1, colour);
}

void PngCanvas::fill(int x0, int y0, int x1, int y1, Colour colour) {
  gdImageFilledRectangle(image_, x0, y0, x1, y1, colour);
}

void PngCanvas::clip(int x0, int y0, int x1, int y1) { gdImageSetClip(image_, x0, y0, x1, y1); }
void PngCanvas::unclip() { clip(0, 0, gdImageSX(image_) - 1, gdImageSY(image_) - 1); }

void PngCanvas::text(double x, double y, const std::string& text, const TextStyle& style) {
  const double share = style.align == Align::kLeft ? 0 : style.align == Align::kCentre ? 0.5 : 1;
  const double back = share * text_width(text, style.points);
  // The start of the text, moved `down` towards the feet of its letters.
  const auto start = [&](double down) {
    return style.upright ? std::array{nearest(x - back), nearest(y + down)}
                         : std::array{nearest(x + down), nearest(y + back)};
  };
  const auto baseline = start(kCapitalHeight * style.points / 2);
  if (font_text(image_, text, style, baseline[0], baseline[1])) return;
  gdFontPtr font = gdFontGetMediumBold();
  const auto corner = start(-font->h / 2.0);
  std::string plain = to_ascii(text);
  const auto draw = style.upright ? gdImageString : gdImageStringUp;
  draw(image_, font, corner[0], corner[1], reinterpret_cast<unsigned char*>(plain.data()), style.colour);
}

double PngCanvas::text_width(const std::string& text, double points) const {
  if (const auto width = font_text(nullptr, text, {.points = points}, 0, 0)) return *width;
  return static_cast<double>(to_ascii(text).size()) * gdFontGetMediumBold()->w;
}

void PngCanvas::save(const std::filesystem::path& path) const {
  constexpr int kCompression = 3;  // noisy maps gain little from more
  int size = 0;
  const std::unique_ptr<void, decltype(&gdFree)> bytes(gdImagePngPtrEx(image_, &size, kCompression), &gdFree);
  if (!bytes) throw Error("cannot encode " + path.string());
  write_file(path, {static_cast<const char*>(bytes.get()), static_cast<std::size_t>(size)});
}

}  // namespace pp
