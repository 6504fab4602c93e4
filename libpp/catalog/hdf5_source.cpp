#include <fmt/format.h>

#include <algorithm>

#include "libpp/catalog/row_source.hpp"
#include "libpp/core/error.hpp"
#include "libpp/io/hdf5.hpp"

namespace pp::catalog {
namespace {

namespace fs = std::filesystem;

/// XGPaint's /halos, or a dataset for each column or vector, in one file or in several.
class Hdf5Source : public RowSource {
 public:
  explicit Hdf5Source(const fs::path& path) : path_(path) {
    std::vector<Hdf5Shape> shapes = hdf5_shapes(path);
    if (std::ranges::count(shapes, "halos", &Hdf5Shape::name) > 0) {
      add_matrix();
      return;
    }
    // The lists at the top level keep the first column numbers.
    std::stable_partition(shapes.begin(), shapes.end(), [](const Hdf5Shape& s) {
      return s.width == 1 && s.name.find('/') == std::string::npos;
    });
    for (const Hdf5Shape& shape : shapes) add_dataset(shape);
    if (places_.empty())
      throw InputError(path.string() + " has neither a dataset /halos nor one for each column");
    info_.format = "HDF5 with a dataset for each column";
    info_.rows = places_[0].dataset.rows;
  }

  void prepare(const ColumnPlan& plan) override {
    const Hdf5Shape& first = places_[plan.entries.front().column].dataset;
    pieces_.clear();
    info_.rows = 0;
    for (const fs::path& path : info_.pieces.empty() ? std::vector{path_} : info_.pieces) {
      const std::int64_t rows = rows_in(path, plan, first.name);
      if (rows > 0) pieces_.push_back({path, info_.rows.value_or(0), rows});
      if (rows > INT64_MAX / 2 - info_.rows.value_or(0)) throw InputError(path.string() + " is damaged");
      info_.rows = info_.rows.value_or(0) + rows;
    }
  }

  std::size_t read(const ColumnPlan& plan, std::int64_t first, std::span<RawRow> rows) override {
    if (pieces_.empty()) prepare(plan);
    std::size_t done = 0;
    for (const Piece& piece : pieces_) {
      const std::int64_t start = first + static_cast<std::int64_t>(done) - piece.first;
      if (start >= piece.rows || done == rows.size()) continue;
      const std::size_t count = std::min<std::size_t>(piece.rows - start, rows.size() - done);
      read_piece(piece.path, plan, start, rows.subspan(done, count));
      done += count;
    }
    return done;
  }

 private:
  struct Place {
    Hdf5Shape dataset;
    int element;
  };
  struct Piece {
    fs::path path;
    std::int64_t first, rows;
  };

  void add_matrix() {
    const Hdf5Array halos(path_, "halos");
    if (halos.width() != 4) {
      throw InputError(
          fmt::format("{}: /halos has the shape ({}, {}), but XGPaint's is (N, 4) as h5py sees it, with "
                      "x, y, z and the mass in each row",
                      path_.string(), halos.rows(), halos.width()));
    }
    info_.format = "XGPaint's HDF5";
    info_.rows = halos.rows();
    info_.header = run_header_from(halos.cards(), path_.string());
    info_.columns = columns_named("X Y Z M200M");
    for (int element = 0; element < 4; ++element) places_.push_back({{"halos", halos.rows(), 4}, element});
    if (!info_.header.cosmology) {
      info_.notes.emplace_back(
          "the mass is taken as M200m, as in WebSky; catalog.columns.M200C = 4 changes that");
    }
  }

  /// A dataset POS of three numbers a row becomes POS_X, POS_Y and POS_Z.
  void add_dataset(const Hdf5Shape& shape) {
    if (shape.width != 1 && shape.width != 3) return;
    for (int element = 0; element < shape.width; ++element) {
      info_.columns.push_back(
          {shape.width == 3 ? shape.name + '_' + "XYZ"[element] : shape.name, shape.unit});
      places_.push_back({shape, element});
    }
  }

  /// A piece without halos has no datasets.
  std::int64_t rows_in(const fs::path& path, const ColumnPlan& plan, const std::string& first) {
    if (path != path_) {
      const std::vector<Hdf5Shape> shapes = hdf5_shapes(path);
      if (std::ranges::count(shapes, first, &Hdf5Shape::name) == 0) return 0;
    }
    const std::int64_t rows = array(path, first).rows();
    for (const auto& entry : plan.entries) {
      const Hdf5Shape& shape = places_[entry.column].dataset;
      const Hdf5Array& other = array(path, shape.name);
      if (other.rows() == rows && other.width() == shape.width) continue;
      throw InputError(fmt::format("{}: the datasets {} and {} differ in length, with {} and {} rows",
                                   path.string(), first, shape.name, rows, other.rows()));
    }
    return rows;
  }

  /// Only one piece is open at a time.
  const Hdf5Array& array(const fs::path& path, const std::string& name) {
    if (path != open_path_) open_.clear();
    open_path_ = path;
    return open_.try_emplace(name, path, name).first->second;
  }

  void read_piece(const fs::path& path, const ColumnPlan& plan, std::int64_t first, std::span<RawRow> rows) {
    std::string held;
    for (const auto& entry : plan.entries) {
      const auto& [dataset, element] = places_[entry.column];
      if (dataset.name != held) {
        values_.resize(rows.size() * dataset.width);
        array(path, held = dataset.name).read(first, values_);
      }
      for (std::size_t i = 0; i < rows.size(); ++i)
        set_field(rows[i], entry.field, values_[i * dataset.width + element]);
    }
  }

  fs::path path_;
  std::vector<Place> places_;
  std::vector<Piece> pieces_;
  fs::path open_path_;
  std::map<std::string, Hdf5Array> open_;
  std::vector<double> values_;
};

}  // namespace

std::unique_ptr<RowSource> open_hdf5(const fs::path& path) { return std::make_unique<Hdf5Source>(path); }

}  // namespace pp::catalog
