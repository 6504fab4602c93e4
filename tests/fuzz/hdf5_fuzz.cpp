// The HDF5 library itself does not survive damaged files, so the input is a recipe for a sound one with any
// names, shapes and values. "GROUP/NAME WIDTH VALUES..." is a dataset, and "GROUP@NAME VALUE" an attribute.

#include <hdf5.h>

#include <array>
#include <iterator>
#include <vector>

#include "libpp/io/words.hpp"
#include "tests/fuzz/fuzz.hpp"

namespace {

void add_attribute(hid_t file, hid_t links, const std::string& owner, const std::string& name,
                   const std::string& text) {
  H5Gclose(H5Gcreate2(file, owner.c_str(), links, H5P_DEFAULT, H5P_DEFAULT));
  const std::optional<double> number = pp::parse_number(text);
  const hid_t type = H5Tcopy(number ? H5T_NATIVE_DOUBLE : H5T_C_S1), space = H5Screate(H5S_SCALAR);
  if (!number) H5Tset_size(type, text.size() + 1);
  const hid_t attribute = H5Acreate_by_name(file, owner.c_str(), name.c_str(), type, space, H5P_DEFAULT,
                                            H5P_DEFAULT, H5P_DEFAULT);
  H5Awrite(attribute, type, number ? static_cast<const void*>(&*number) : text.c_str());
  H5Aclose(attribute);
  H5Sclose(space);
  H5Tclose(type);
}

void add_dataset(hid_t file, hid_t links, const std::vector<std::string>& words) {
  std::vector<double> values;
  for (std::size_t i = 2; i < words.size(); ++i) values.push_back(pp::parse_number(words[i]).value_or(0));
  const hsize_t width = std::clamp<std::int64_t>(pp::parse_integer(words[1]).value_or(1), 1, 5);
  const std::array<hsize_t, 2> shape{values.size() / width, width};
  const hid_t space = H5Screate_simple(width == 1 ? 1 : 2, shape.data(), nullptr);
  const hid_t dataset =
      H5Dcreate2(file, words[0].c_str(), H5T_NATIVE_DOUBLE, space, links, H5P_DEFAULT, H5P_DEFAULT);
  H5Dwrite(dataset, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, values.data());
  H5Dclose(dataset);
  H5Sclose(space);
}

std::string file_from(std::string_view recipe) {
  H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
  const hid_t access = H5Pcreate(H5P_FILE_ACCESS), links = H5Pcreate(H5P_LINK_CREATE);
  H5Pset_fapl_core(access, 1 << 16, false);
  H5Pset_create_intermediate_group(links, 1);
  const hid_t file = H5Fcreate("recipe", H5F_ACC_TRUNC, H5P_DEFAULT, access);
  std::istringstream lines{std::string(recipe)};
  for (std::string line; std::getline(lines, line);) {
    std::istringstream stream(line);
    const std::vector<std::string> words{std::istream_iterator<std::string>(stream), {}};
    if (words.size() < 2) continue;
    const std::size_t at = words[0].find('@');
    if (at == std::string::npos) add_dataset(file, links, words);
    if (at != std::string::npos)
      add_attribute(file, links, words[0].substr(0, at), words[0].substr(at + 1), words[1]);
  }
  H5Fflush(file, H5F_SCOPE_LOCAL);
  std::string bytes(H5Fget_file_image(file, nullptr, 0), '\0');
  H5Fget_file_image(file, bytes.data(), bytes.size());
  H5Fclose(file);
  H5Pclose(links);
  H5Pclose(access);
  return bytes;
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace pp;
  using namespace pp::fuzz;
  CatalogOptions options;
  if (size % 5 == 0) options.columns = {{"X", "pos"}, {"MVIR", "1"}};
  if (size % 3 == 0) options.redshift = 1;
  read_catalog(file_of(file_from(as_text(data, size))), options);
  return 0;
}
