#include "libpp/io/hdf5.hpp"

#include <fmt/format.h>
#include <hdf5.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "libpp/core/error.hpp"
#include "libpp/io/gzip.hpp"
#include "libpp/io/words.hpp"

namespace pp {
namespace {

constexpr std::size_t kMaxAttributeBytes = 1 << 15;
constexpr std::size_t kChunkCacheBytes = 1 << 25;
constexpr std::size_t kMaxDatasets = 100000;
constexpr hsize_t kHeaderBytes = 1 << 14;

/// Owns an identifier. HDF5 answers a failed one with further failures, so only the last result is checked.
class Id {
 public:
  explicit Id(hid_t id) : id_(id) {}
  ~Id() {
    if (id_ >= 0) H5Idec_ref(id_);
  }
  Id(const Id&) = delete;
  Id& operator=(const Id&) = delete;
  operator hid_t() const { return id_; }

 private:
  hid_t id_;
};

void start_library() {
  // Its exit handler crashes on a file that could not be closed, and its own messages would repeat ours.
  H5dont_atexit();
  H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
}

/// Locking is unavailable on many cluster file systems, and these files have one writer or none.
hid_t access_without_locks() {
  const hid_t access = H5Pcreate(H5P_FILE_ACCESS);
  H5Pset_file_locking(access, false, true);
  return access;
}

bool write_attribute(hid_t object, const Card& card) {
  const auto write = [&](hid_t type, const void* value) {
    const Id scalar(H5Screate(H5S_SCALAR));
    const Id attribute(H5Acreate2(object, card.key.c_str(), type, scalar, H5P_DEFAULT, H5P_DEFAULT));
    return H5Awrite(attribute, type, value) >= 0;
  };
  if (const auto* flag = std::get_if<bool>(&card.value)) return write(H5T_NATIVE_UINT8, flag);
  if (const auto* whole = std::get_if<std::int64_t>(&card.value)) return write(H5T_NATIVE_INT64, whole);
  if (const auto* real = std::get_if<double>(&card.value)) return write(H5T_NATIVE_DOUBLE, real);
  const auto& text = std::get<std::string>(card.value);
  const Id type(H5Tcopy(H5T_C_S1));
  H5Tset_size(type, text.size() + 1);
  H5Tset_cset(type, H5T_CSET_UTF8);
  return write(type, text.c_str());
}

/// Makes the file with its data allocated but unwritten, which takes no room on the disk.
bool write_skeleton(const std::filesystem::path& path, const std::string& name, std::array<hsize_t, 2> shape,
                    const Cards& cards) {
  const Id access(access_without_locks());
  H5Pset_meta_block_size(access, kHeaderBytes);
  const Id file(H5Fcreate(path.c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, access));
  const Id creation(H5Pcreate(H5P_DATASET_CREATE));
  H5Pset_alloc_time(creation, H5D_ALLOC_TIME_EARLY);
  H5Pset_fill_time(creation, H5D_FILL_TIME_NEVER);
  H5Pset_obj_track_times(creation, false);
  const Id space(H5Screate_simple(2, shape.data(), nullptr));
  const Id dataset(H5Dcreate2(file, name.c_str(), H5T_IEEE_F32LE, space, H5P_DEFAULT, creation, H5P_DEFAULT));
  return dataset >= 0 && (shape[0] == 0 || H5Dget_offset(dataset) == kHeaderBytes) &&
         std::ranges::all_of(cards, [&](const Card& card) { return write_attribute(dataset, card); }) &&
         H5Fflush(file, H5F_SCOPE_LOCAL) >= 0;
}

herr_t read_attribute(hid_t object, const char* name, const H5A_info_t* /*info*/, void* destination) {
  Cards& cards = *static_cast<Cards*>(destination);
  const Id attribute(H5Aopen(object, name, H5P_DEFAULT));
  const Id type(H5Aget_type(attribute));
  const std::size_t size = H5Tget_size(type);
  if (H5Sget_simple_extent_npoints(Id(H5Aget_space(attribute))) != 1 || size > kMaxAttributeBytes) return 0;
  const H5T_class_t kind = H5Tget_class(type);
  std::int64_t whole = 0;
  double real = 0;
  std::string text(size, '\0');
  if (kind == H5T_INTEGER && H5Aread(attribute, H5T_NATIVE_INT64, &whole) >= 0) {
    cards.push_back(size == 1 ? Card{name, whole != 0, ""} : Card{name, whole, ""});
  } else if (kind == H5T_FLOAT && H5Aread(attribute, H5T_NATIVE_DOUBLE, &real) >= 0) {
    cards.push_back({name, real, ""});
  } else if (char* held = nullptr; H5Tis_variable_str(type) > 0) {
    if (H5Aread(attribute, type, static_cast<void*>(&held)) >= 0 && held != nullptr)
      cards.push_back({name, std::string(held), ""});
    H5free_memory(held);
  } else if (kind == H5T_STRING && H5Aread(attribute, type, text.data()) >= 0) {
    cards.push_back({name, text.substr(0, text.find('\0')), ""});
  }
  return 0;
}

hid_t open_file(const std::filesystem::path& path) {
  read_start(path, 0);
  start_library();
  const std::filesystem::path content = seekable_path(path);
  const Id access(access_without_locks());
  // The default driver looks for a file's true name, which an unpacked copy lacks.
  if (std::filesystem::hard_link_count(content) == 0) H5Pset_fapl_stdio(access);
  const hid_t file = H5Fopen(content.c_str(), H5F_ACC_RDONLY, access);
  if (file < 0) throw InputError(path.string() + " is not an HDF5 file, or is damaged or cut short");
  return file;
}

/// A compressed chunk that does not fit the cache would be unpacked again for every few rows.
hid_t access_with_cache() {
  const hid_t access = H5Pcreate(H5P_DATASET_ACCESS);
  H5Pset_chunk_cache(access, H5D_CHUNK_CACHE_NSLOTS_DEFAULT, kChunkCacheBytes, 1);
  return access;
}

bool is_array(hid_t dataset) {
  const H5T_class_t kind = H5Tget_class(Id(H5Dget_type(dataset)));
  const int dimensions = H5Sget_simple_extent_ndims(Id(H5Dget_space(dataset)));
  return (kind == H5T_FLOAT || kind == H5T_INTEGER) && (dimensions == 1 || dimensions == 2);
}

herr_t list_array(hid_t group, const char* name, const H5L_info_t* /*info*/, void* names) {
  if (is_array(Id(H5Dopen2(group, name, H5P_DEFAULT))))
    static_cast<std::vector<std::string>*>(names)->emplace_back(name);
  return 0;
}

std::array<hsize_t, 2> shape_of(hid_t array) {
  std::array<hsize_t, 2> shape{0, 1};
  H5Sget_simple_extent_dims(Id(H5Dget_space(array)), shape.data(), nullptr);
  return shape;
}

herr_t list_shape(hid_t group, const char* name, const H5L_info_t* /*info*/, void* destination) {
  auto& shapes = *static_cast<std::vector<Hdf5Shape>*>(destination);
  if (const Id dataset(H5Dopen2(group, name, H5P_DEFAULT)); is_array(dataset)) {
    const auto [rows, width] = shape_of(dataset);
    Cards cards;
    H5Aiterate2(dataset, H5_INDEX_NAME, H5_ITER_NATIVE, nullptr, read_attribute, &cards);
    shapes.push_back({name, static_cast<std::int64_t>(rows), static_cast<std::int64_t>(width),
                      find_text(cards, "unit").value_or(find_text(cards, "units").value_or(""))});
  }
  return shapes.size() > kMaxDatasets ? 1 : 0;
}

}  // namespace

RowLayout hdf5_layout(const std::string& dataset, std::int64_t width, const Cards& cards,
                      const std::filesystem::path& scratch) {
  const auto header = [=](std::int64_t rows) {
    start_library();
    // This shows a full disk by its name, which the library would not.
    write_file(scratch, std::string(kHeaderBytes, '\0'));
    const bool written =
        write_skeleton(scratch, dataset, {static_cast<hsize_t>(rows), static_cast<hsize_t>(width)}, cards);
    std::string bytes = read_start(scratch, kHeaderBytes);
    const std::uintmax_t length = std::filesystem::file_size(scratch);
    std::filesystem::remove(scratch);
    if (!written || length > kHeaderBytes + rows * width * sizeof(float)) {
      throw Error("cannot write an HDF5 header in " + scratch.string());
    }
    bytes.resize(kHeaderBytes);
    return bytes;
  };
  return {width * static_cast<std::int64_t>(sizeof(float)), header};
}

std::vector<std::string> hdf5_arrays(const std::filesystem::path& path) {
  const Id file(open_file(path));
  std::vector<std::string> names;
  H5Literate(file, H5_INDEX_NAME, H5_ITER_INC, nullptr, list_array, &names);
  return names;
}

std::vector<Hdf5Shape> hdf5_shapes(const std::filesystem::path& path) {
  const Id file(open_file(path));
  std::vector<Hdf5Shape> shapes;
  const herr_t status = H5Lvisit(file, H5_INDEX_NAME, H5_ITER_INC, list_shape, &shapes);
  if (status < 0) throw InputError(path.string() + " is a damaged HDF5 file");
  if (status > 0)
    throw InputError(fmt::format("{} has more datasets than the limit of {}", path.string(), kMaxDatasets));
  return shapes;
}

Cards hdf5_attributes(const std::filesystem::path& path, const std::string& group) {
  const Id file(open_file(path));
  Cards cards;
  H5Aiterate2(Id(H5Gopen2(file, group.c_str(), H5P_DEFAULT)), H5_INDEX_NAME, H5_ITER_NATIVE, nullptr,
              read_attribute, &cards);
  return cards;
}

struct Hdf5Array::Handles {
  Handles(const std::filesystem::path& path, const std::string& name)
      : file(open_file(path)), dataset(H5Dopen2(file, name.c_str(), Id(access_with_cache()))) {}
  Id file;
  Id dataset;
};

Hdf5Array::Hdf5Array(const std::filesystem::path& path, const std::string& dataset)
    : handles_(std::make_shared<Handles>(path, dataset)), name_(path.string()) {
  if (!is_array(handles_->dataset)) throw InputError(fmt::format("{} has no array /{}", name_, dataset));
  const std::array<hsize_t, 2> shape = shape_of(handles_->dataset);
  rows_ = static_cast<std::int64_t>(shape[0]);
  width_ = static_cast<std::int64_t>(shape[1]);
  check_storage(seekable_path(path));
  H5Aiterate2(handles_->dataset, H5_INDEX_NAME, H5_ITER_NATIVE, nullptr, read_attribute, &cards_);
}

void Hdf5Array::check_storage(const std::filesystem::path& path) const {
  // Unwritten data would read as fill values without end. No filter packs real data a thousandfold.
  const Id creation(H5Dget_create_plist(handles_->dataset));
  if (H5Pget_layout(creation) == H5D_VIRTUAL || H5Pget_external_count(creation) > 0) return;
  const double packing = H5Pget_nfilters(creation) > 0 ? 1000 : 1;
  const auto stored =
      std::min<double>(H5Dget_storage_size(handles_->dataset), std::filesystem::file_size(path));
  if (rows_ < 0 || width_ < 0 ||
      static_cast<double>(rows_) * static_cast<double>(width_) > packing * stored) {
    throw InputError(
        fmt::format("{} is cut short: its header claims {} rows, but it holds only {:.0f} bytes of data",
                    name_, rows_, stored));
  }
}

void Hdf5Array::read(std::int64_t first_row, std::span<double> values) const {
  if (values.empty()) return;
  const std::array<hsize_t, 2> start{static_cast<hsize_t>(first_row), 0};
  const std::array<hsize_t, 2> shape{values.size() / width_, static_cast<hsize_t>(width_)};
  const Id in_file(H5Dget_space(handles_->dataset));
  const Id in_memory(H5Screate_simple(2, shape.data(), nullptr));
  if (H5Sselect_hyperslab(in_file, H5S_SELECT_SET, start.data(), nullptr, shape.data(), nullptr) < 0 ||
      H5Dread(handles_->dataset, H5T_NATIVE_DOUBLE, in_memory, in_file, H5P_DEFAULT, values.data()) < 0) {
    throw InputError(fmt::format("{} is damaged near row {}, or needs an HDF5 filter that is not installed",
                                 name_, first_row + 1));
  }
}

}  // namespace pp
