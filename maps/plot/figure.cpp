#include "maps/plot/figure.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "libpp/core/constants.hpp"
#include "maps/output/canvas.hpp"

namespace pp {
namespace {

constexpr int kLeft = 85, kRight = 25, kTop = 36, kBottom = 56, kLegendRow = 18;
constexpr Colour kGrey = 0xb0b0b0;
/// Okabe and Ito's colours, which colour-blind readers can tell apart.
constexpr std::array<Colour, 7> kColours{0xd55e00, 0x000000, 0x0072b2, 0x009e73,
                                         0xcc79a7, 0xe69f00, 0x56b4e9};

void fit_axes(Panel& panel) {
  if (panel.guide) panel.y.include(*panel.guide);
  for (const Series& series : panel.series) {
    for (std::size_t i = 0; i < series.x.size(); ++i) {
      if (!panel.x.can_show(series.x[i]) || !panel.y.can_show(series.y[i])) continue;
      panel.x.include(series.x[i]);
      panel.y.include(series.y[i]);
    }
  }
}

/// A panel at its place on a canvas.
class PanelDrawing {
 public:
  PanelDrawing(PngCanvas& canvas, const Panel& panel, int left, int side)
      : canvas_(canvas), panel_(panel), left_(left), right_(left + side), bottom_(kTop + side), side_(side) {}

  void draw() {
    canvas_.clip(left_, kTop, right_, bottom_);
    if (panel_.guide) canvas_.line(left_, row(*panel_.guide), right_, row(*panel_.guide), kGrey);
    for (std::size_t s = 0; s < panel_.series.size(); ++s) {
      draw_series(panel_.series[s], kColours[s % kColours.size()]);
    }
    canvas_.unclip();
    draw_axes();
    draw_legend();
  }

 private:
  double column(double x) const { return left_ + side_ * std::clamp(panel_.x.fraction(x), -1.0, 2.0); }
  double row(double y) const { return bottom_ - side_ * std::clamp(panel_.y.fraction(y), -1.0, 2.0); }

  void draw_series(const Series& series, Colour colour) {
    bool joined = false;
    for (std::size_t i = 0; i < series.x.size(); ++i) {
      const double x = series.x[i], y = series.y[i];
      const bool shown = panel_.x.can_show(x) && panel_.y.can_show(y);
      if (shown && series.mark == Mark::kCircles) {
        draw_circle(x, y, series.size[i], colour);
      } else if (shown && series.mark == Mark::kPoints) {
        canvas_.disc(column(x), row(y), 3, colour);
        if (i < series.size.size() && std::isfinite(series.size[i])) {
          canvas_.line(column(x), row(y - series.size[i]), column(x), row(y + series.size[i]), colour);
        }
      } else if (shown && joined) {
        canvas_.line(column(series.x[i - 1]), row(series.y[i - 1]), column(x), row(y), colour, 1.5);
      }
      joined = shown;
    }
  }

  void draw_circle(double x, double y, double radius, Colour colour) {
    constexpr int kSides = 32;
    for (int i = 0; i < kSides; ++i) {
      const double from = 2 * kPi * i / kSides, to = 2 * kPi * (i + 1) / kSides;
      canvas_.line(column(x + radius * std::cos(from)), row(y + radius * std::sin(from)),
                   column(x + radius * std::cos(to)), row(y + radius * std::sin(to)), colour);
    }
  }

  void draw_axes() {
    canvas_.frame(left_, kTop, right_, bottom_, kBlack);
    for (const auto& [value, label] : panel_.x.ticks()) {
      const double x = std::round(column(value));
      canvas_.line(x, bottom_, x, bottom_ - (label.empty() ? 3 : 7), kBlack);
      canvas_.text(x, bottom_ + 14, label, {.points = 9, .align = Align::kCentre});
    }
    for (const auto& [value, label] : panel_.y.ticks()) {
      const double y = std::round(row(value));
      canvas_.line(left_, y, left_ + (label.empty() ? 3 : 7), y, kBlack);
      canvas_.text(left_ - 6, y, label, {.points = 9, .align = Align::kRight});
    }
    const double middle = left_ + side_ / 2;
    canvas_.text(middle, kTop / 2.0, panel_.title, {.align = Align::kCentre});
    canvas_.text(middle, bottom_ + 36, panel_.x.label(), {.points = 10, .align = Align::kCentre});
    canvas_.text(left_ - kLeft + 16, kTop + side_ / 2, panel_.y.label(),
                 {.points = 10, .align = Align::kCentre, .upright = false});
  }

  /// Below the frame, where it can hide no data.
  void draw_legend() {
    for (std::size_t s = 0; s < panel_.series.size(); ++s) {
      const Series& series = panel_.series[s];
      const double y = bottom_ + kBottom + kLegendRow * (static_cast<double>(s) + 0.3);
      const Colour colour = kColours[s % kColours.size()];
      if (series.mark == Mark::kPoints) {
        canvas_.disc(left_ + 10, y, 3, colour);
      } else {
        canvas_.line(left_, y, left_ + 20, y, colour, 1.5);
      }
      canvas_.text(left_ + 28, y, series.label, {.points = 9});
    }
  }

  PngCanvas& canvas_;
  const Panel& panel_;
  int left_, right_, bottom_;
  double side_;
};

}  // namespace

void write_figure(const std::filesystem::path& path, std::vector<Panel> panels, int side) {
  int legend_rows = 0;
  for (Panel& panel : panels) {
    fit_axes(panel);
    legend_rows = std::max(legend_rows, static_cast<int>(panel.series.size()));
  }
  const int width = kLeft + side + kRight;
  PngCanvas canvas(width * static_cast<int>(panels.size()),
                   kTop + side + kBottom + kLegendRow * legend_rows + 4);
  for (std::size_t i = 0; i < panels.size(); ++i) {
    PanelDrawing(canvas, panels[i], width * static_cast<int>(i) + kLeft, side).draw();
  }
  canvas.save(path);
}

}  // namespace pp
