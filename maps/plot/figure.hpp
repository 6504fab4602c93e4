#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "maps/plot/axis.hpp"

namespace pp {

enum class Mark { kLine, kPoints, kCircles };

/// Values that an axis cannot show leave a gap.
struct Series {
  std::string label;  // for the legend
  Mark mark = Mark::kLine;
  std::vector<double> x, y;
  std::vector<double> size{};  // the points' errors in y, or the circles' radii
};

struct Panel {
  std::string title;
  Axis x, y;
  std::vector<Series> series;
  std::optional<double> guide{};  // a grey line at this y
};

/// Draws square panels side by side, as a PNG. Each one's frame is `side` pixels wide.
void write_figure(const std::filesystem::path& path, std::vector<Panel> panels, int side = 380);

}  // namespace pp
