#pragma once

#include <cstdint>
#include <filesystem>
#include <string>

struct gdImageStruct;

namespace pp {

/// 0xRRGGBB.
using Colour = std::int32_t;
inline constexpr Colour kBlack = 0x000000;
inline constexpr Colour kWhite = 0xffffff;

enum class Align { kLeft, kCentre, kRight };

struct TextStyle {
  double points = 11;
  Align align = Align::kLeft;
  Colour colour = kBlack;
  bool upright = true;  // if not, it reads from bottom to top
};

/// A white picture to draw on, in pixels from its top left corner.
class PngCanvas {
 public:
  PngCanvas(int width, int height);
  ~PngCanvas();
  PngCanvas(const PngCanvas&) = delete;
  PngCanvas& operator=(const PngCanvas&) = delete;

  void pixel(int x, int y, Colour colour);
  /// Anti-aliased.
  void line(double x0, double y0, double x1, double y1, Colour colour, double thickness = 1);
  void disc(double x, double y, double radius, Colour colour);
  /// Both include their corners.
  void frame(int x0, int y0, int x1, int y1, Colour colour);
  void fill(int x0, int y0, int x1, int y1, Colour colour);
  /// Later drawing stays inside this rectangle, until unclip().
  void clip(int x0, int y0, int x1, int y1);
  void unclip();

  /// UTF-8 in DejaVu Sans, or in a built-in ASCII font if that is not installed. (x, y) is at half the height
  /// of the capitals, and at the text's start, middle or end.
  void text(double x, double y, const std::string& text, const TextStyle& style = {});
  double text_width(const std::string& text, double points) const;

  /// As a PNG.
  void save(const std::filesystem::path& path) const;

 private:
  gdImageStruct* image_;
};

}  // namespace pp
