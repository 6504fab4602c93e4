#include <fmt/format.h>

#include <algorithm>

#include "libpp/catalog/row_source.hpp"
#include "libpp/core/error.hpp"
#include "libpp/io/hdf5.hpp"

namespace pp::catalog {
namespace {

/// XGPaint's /halos, or a dataset for each column.
class Hdf5Source : public RowSource {
 public:
  explicit Hdf5Source(const std::filesystem::path& path) {
    const std::vector<std::string> names = hdf5_arrays(path);
    if (std::ranges::count(names, "halos") > 0) {
      open_matrix(path);
    } else {
      open_columns(path, names);
    }
    info_.rows = arrays_[0].rows();
  }

  std::size_t read(const ColumnPlan& plan, std::int64_t first, std::span<RawRow> rows) override {
    const std::size_t width = arrays_[0].width();
    values_.resize(rows.size() * width);
    if (width > 1) arrays_[0].read(first, values_);
    for (const auto& entry : plan.entries) {
      if (width == 1) arrays_[entry.column].read(first, values_);
      const std::size_t offset = width == 1 ? 0 : entry.column;
      for (std::size_t i = 0; i < rows.size(); ++i)
        set_field(rows[i], entry.field, values_[i * width + offset]);
    }
    return rows.size();
  }

 private:
  void open_matrix(const std::filesystem::path& path) {
    const Hdf5Array& halos = arrays_.emplace_back(path, "halos");
    if (halos.width() != 4) {
      throw InputError(
          fmt::format("{}: /halos has the shape ({}, {}), but XGPaint's is (N, 4) as h5py sees it, with "
                      "x, y, z and the mass in each row",
                      path.string(), halos.rows(), halos.width()));
    }
    info_.format = "XGPaint's HDF5";
    info_.header = run_header_from(halos.cards(), path.string());
    info_.columns = columns_named("X Y Z M200M");
    if (!info_.header.cosmology) {
      info_.notes.emplace_back(
          "the mass is taken as M200m, as in WebSky; catalog.columns.M200C = 4 changes that");
    }
  }

  void open_columns(const std::filesystem::path& path, const std::vector<std::string>& names) {
    for (const std::string& name : names) {
      Hdf5Array array(path, name);
      if (array.width() != 1) continue;
      const Cards& cards = array.cards();
      info_.columns.push_back(
          {name, find_text(cards, "unit").value_or(find_text(cards, "units").value_or(""))});
      arrays_.push_back(std::move(array));
    }
    if (arrays_.empty())
      throw InputError(path.string() + " has neither a dataset /halos nor one for each column");
    if (std::ranges::any_of(arrays_,
                            [&](const Hdf5Array& array) { return array.rows() != arrays_[0].rows(); })) {
      throw InputError(path.string() + " has no dataset /halos, and its other datasets differ in length");
    }
    info_.format = "HDF5 with a dataset for each column";
  }

  std::vector<Hdf5Array> arrays_;
  std::vector<double> values_;
};

}  // namespace

std::unique_ptr<RowSource> open_hdf5(const std::filesystem::path& path) {
  return std::make_unique<Hdf5Source>(path);
}

}  // namespace pp::catalog
