#include "libpp/tiles/box_tiles.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "libpp/lattice/derivatives.hpp"
#include "libpp/lattice/radial_filter.hpp"

namespace pp {
namespace {

constexpr int kOverhang = 10;
constexpr int kCropCells = kTileCells + 2 * kOverhang;
constexpr std::int64_t kFewestCells = 8;
/// Squares are kept from round to round up to this many, which a 256^3 lattice just fills.
constexpr std::size_t kSquaresKept = 1 << 14;

/// The modes of a field that a smaller one holds.
Field truncated(const Field& spectrum, std::int64_t cells) {
  MPI_Comm comm = spectrum.comm();
  const std::int64_t half = cells / 2;
  std::vector<std::vector<Mode>> outgoing(size_of(comm));
  for (std::int64_t j = spectrum.slab().begin; j < spectrum.slab().end; ++j) {
    const std::int64_t ny = signed_wavenumber(j, spectrum.cells());
    if (std::abs(ny) >= half) continue;
    std::vector<Mode>& modes = outgoing[owner_of_plane(cells, wrap_index(ny, cells), size_of(comm))];
    for (std::int64_t nx = 1 - half; nx < half; ++nx)
      modes.insert(modes.end(), spectrum.modes_at(nx, ny), spectrum.modes_at(nx, ny) + half);
  }
  // Both fields keep ny in the same order, so the planes arrive in this rank's own.
  const std::vector<Mode> arrived = exchange(comm, outgoing);
  Field field(comm, cells);
  field.for_each_mode_row([&](std::int64_t nx, std::int64_t ny, Mode* modes) {
    if (nx == half || ny == half) return;
    const std::int64_t j = wrap_index(ny, cells);
    const std::int64_t plane = j - field.slab().begin - (j > half && field.slab().holds(half) ? 1 : 0);
    std::copy_n(&arrived[(plane * (cells - 1) + nx + half - 1) * half], half, modes);
  });
  return field;
}

/// The nearest site to the observer, along one axis.
std::int64_t site_near(const LatticeConfig& config, double observer, double cell) {
  return std::llround((observer - config.cell_size() / 2) / cell);
}

/// The sites of a crop, along y or z, that lie side by side in one square.
struct Stretch {
  int first, count;    // in the crop
  int square, within;  // where they start in the box
};

std::vector<Stretch> stretches_from(std::int64_t start, std::int64_t cells, int square) {
  std::vector<Stretch> stretches;
  for (int done = 0; done < kCropCells; done += stretches.back().count) {
    const auto site = static_cast<int>(wrap_index(start + done, cells));
    const int count = std::min({kCropCells - done, square - site % square, static_cast<int>(cells) - site});
    stretches.push_back({done, count, site / square, site % square});
  }
  return stretches;
}

}  // namespace

BoxTiles::BoxTiles(const Lattice& lattice, const Vec3& observer)
    : TileSource(lattice.comm(), lattice.cosmology(), lattice.config().seed),
      lattice_(&lattice),
      observer_(observer) {
  const std::int64_t cells = lattice.config().cells;
  const Field spectrum = lattice.spectrum();
  variances_.resize(cells * cells / 4);
  for (std::int64_t j = spectrum.slab().begin; j < spectrum.slab().end; ++j) {
    const std::int64_t ny = signed_wavenumber(j, cells);
    for (std::int64_t nx = 1 - cells / 2; nx < cells / 2; ++nx) {
      const Mode* modes = spectrum.modes_at(nx, ny);
      for (std::int64_t nz = 0, square = nx * nx + ny * ny; square < std::ssize(variances_);
           square += 2 * nz++ + 1) {
        variances_[square] += (nz > 0 ? 2.0 : 1.0) * std::norm(modes[nz]);
      }
    }
  }
  sum_in_place(comm(), variances_);
  // Rounded, so that the order of the sums above leaves no trace.
  for (double& variance : variances_) variance = static_cast<float>(variance);
}

std::int64_t BoxTiles::cells_at(const LatticeConfig& config, int level) {
  const std::int64_t cells = 2 * std::llround(std::ldexp(config.cells, -level - 1));
  return cells < kFewestCells ? 0 : cells;
}

TileGrid BoxTiles::grid_of(const LatticeConfig& config, const Vec3& observer, int level) {
  const std::int64_t cells = cells_at(config, level);
  TileGrid grid{level, cells > 0 ? config.box / cells : std::ldexp(config.cell_size(), level)};
  for (int axis = 0; axis < 3; ++axis) {
    grid.offset[axis] =
        config.cell_size() / 2 + grid.cell * site_near(config, observer[axis], grid.cell) - observer[axis];
  }
  return grid;
}

double BoxTiles::variance(const std::function<double(double)>& window) const {
  const double fundamental = 2 * kPi / lattice_->config().box;
  double sum = 0;
  for (std::size_t square = 1; square < variances_.size(); ++square) {
    if (variances_[square] > 0)
      sum += variances_[square] * std::pow(window(fundamental * std::sqrt(square)), 2);
  }
  return sum;
}

Field BoxTiles::spectrum_at(int level) const {
  const LatticeConfig& config = lattice_->config();
  const std::int64_t cells = cells_at(config, level);
  Field spectrum = level == 0 ? lattice_->spectrum() : truncated(lattice_->spectrum(), cells);
  RadialFilter(cells, static_cast<double>(cells), level_window).apply(spectrum);
  return spectrum;
}

void BoxTiles::solve(int level) {
  level_ = level;
  squares_.clear();
  potentials_.clear();
  const std::int64_t cells = cells_at(lattice_->config(), level);
  if (cells == 0) return;
  Field source = second_order_source(strain_of(spectrum_at(level)));
  potentials_.push_back(spectrum_at(level));
  potentials_.push_back(std::move(source));
  for (Field& field : potentials_) {
    const bool windowed = &field == potentials_.data();
    RadialFilter(cells, static_cast<double>(cells), [&](double k) {
      return k > 0 ? (windowed ? 1 : level_window(k)) / (k * k) : 0;
    }).apply(field);
    field.backward();
  }
}

Index3 BoxTiles::crop_start(int level, const Index3& tile) const {
  const TileGrid tiles = grid(level);
  Index3 start = tiles.first_site(tile);
  for (int axis = 0; axis < 3; ++axis) {
    start[axis] +=
        static_cast<std::int32_t>(site_near(lattice_->config(), observer_[axis], tiles.cell)) - kOverhang;
  }
  return start;
}

void BoxTiles::gather(int level, std::span<const Index3> tiles) {
  if (level_ != level) solve(level);
  if (potentials_.empty()) return;
  const std::int64_t cells = potentials_[0].cells();
  std::set<Index3> needed;
  for (const Index3& tile : tiles) {
    const Index3 start = crop_start(level, tile);
    const std::vector<Stretch> pieces = stretches_from(start[2], cells, kSquare);
    for (const Stretch& line : stretches_from(start[1], cells, kSquare)) {
      for (int x = 0; x < std::min<std::int64_t>(kCropCells, cells); ++x) {
        for (const Stretch& piece : pieces)
          needed.insert(
              {static_cast<std::int32_t>(wrap_index(start[0] + x, cells)), line.square, piece.square});
      }
    }
  }
  if (squares_.size() > kSquaresKept)
    std::erase_if(squares_, [&](const auto& square) { return !needed.contains(square.first); });
  std::erase_if(needed, [&](const Index3& key) { return squares_.contains(key); });
  fetch({needed.begin(), needed.end()});
}

void BoxTiles::fetch(const std::vector<Index3>& keys) {
  struct Request {
    int rank;
    Index3 key;
  };
  const std::int64_t cells = potentials_[0].cells();
  const int ranks = size_of(comm());
  std::vector<std::vector<Request>> requests(ranks);
  for (const Index3& key : keys)
    requests[owner_of_plane(cells, key[0], ranks)].push_back({rank_of(comm()), key});
  std::vector<std::vector<Square>> answers(ranks);
  for (const auto& [rank, key] : exchange(comm(), requests)) {
    Square& square = answers[rank].emplace_back();
    const std::int64_t y = std::int64_t{key[1]} * kSquare;
    const std::int64_t z = std::int64_t{key[2]} * kSquare;
    for (int which = 0; which < 2; ++which) {
      for (std::int64_t row = 0; row < std::min<std::int64_t>(kSquare, cells - y); ++row) {
        std::copy_n(potentials_[which].row(key[0], y + row) + z, std::min<std::int64_t>(kSquare, cells - z),
                    &square[which][row * kSquare]);
      }
    }
  }
  // The keys rise in x, as their owners' ranks do.
  const std::vector<Square> arrived = exchange(comm(), answers);
  for (std::size_t i = 0; i < keys.size(); ++i) squares_[keys[i]] = arrived[i];
}

void BoxTiles::cut(int level, const Index3& tile, int which, Potential& potential) const {
  const std::int64_t cells = potentials_[0].cells();
  const Index3 start = crop_start(level, tile);
  const std::vector<Stretch> lines = stretches_from(start[1], cells, kSquare);
  const std::vector<Stretch> pieces = stretches_from(start[2], cells, kSquare);
  std::vector<const float*> corners;  // by plane, stretch of y and stretch of z
  for (int x = 0; x < kCropCells; ++x) {
    const auto plane = static_cast<std::int32_t>(wrap_index(start[0] + x, cells));
    for (const Stretch& line : lines) {
      for (const Stretch& piece : pieces) {
        const Square& square = squares_.at({plane, line.square, piece.square});
        corners.push_back(&square[which][std::int64_t{line.within} * kSquare + piece.within]);
      }
    }
  }
  std::array<float, kCropCells> held{};
  const auto row = [&](int x, int y) {
    const auto line = std::ranges::upper_bound(lines, y + kOverhang, {}, &Stretch::first) - 1;
    const float* const* corner =
        &corners[((x + kOverhang) * lines.size() + (line - lines.begin())) * pieces.size()];
    float* values = held.data();
    for (const Stretch& piece : pieces)
      std::copy_n(*corner++ + std::int64_t{y + kOverhang - line->first} * kSquare, piece.count,
                  values + piece.first);
    return values + kOverhang;
  };
  potential.tilt = make_periodic({row, kOverhang}, 1, potential.cube);
}

void BoxTiles::make(int level, const Index3& tile, SecondOrder order, TileField& field) const {
  for (const int which : {0, 1}) {
    Potential& potential = which == 0 ? field.first : field.second;
    if (!potentials_.empty() && (which == 0 || order != SecondOrder::kNone)) {
      cut(level, tile, which, potential);
    } else {
      potential.cube.clear_modes();
      potential.tilt = {};
    }
  }
}

}  // namespace pp
