// ppsky._core: text, errors, and the program's tables of flags and keys.

#include "app/config/command_line.hpp"
#include "app/config/keys.hpp"
#include "app/version.hpp"
#include "libpp/core/error.hpp"
#include "python/core/bindings.hpp"

namespace pp::python {
namespace {

/// Python has made it one of these types.
app::Value value_of(nb::handle value) {
  if (nb::isinstance<nb::bool_>(value)) return nb::cast<bool>(value);
  if (nb::isinstance<nb::int_>(value)) return nb::cast<std::int64_t>(value);
  if (nb::isinstance<nb::float_>(value)) return nb::cast<double>(value);
  if (nb::isinstance<nb::str>(value)) return text_of(value);
  std::vector<double> numbers;
  std::vector<std::string> words;
  for (const nb::handle item : value) {
    if (nb::isinstance<nb::str>(item)) {
      words.push_back(text_of(item));
    } else {
      numbers.push_back(nb::cast<double>(item));
    }
  }
  return words.empty() ? app::Value(numbers) : app::Value(words);
}

nb::list flags() {
  nb::list all;
  for (const app::Flag& flag : app::flags())
    all.append(nb::make_tuple(flag.name.c_str(), flag.argument.c_str(), flag.key.c_str(), flag.help.c_str()));
  return all;
}

nb::dict units_of_keys() {
  app::Settings settings;
  nb::dict units;
  for (const app::Key& key : app::keys_of(settings)) units[key.name.c_str()] = key.unit.c_str();
  return units;
}

nb::list seeds_in(const nb::str& text) {
  nb::list seeds;
  for (const std::int64_t seed : app::parse_command_line({"--seeds", text_of(text)}).seeds)
    seeds.append(seed);
  return seeds;
}

void translate(const std::exception_ptr& failure, void* /*payload*/) {
  try {
    std::rethrow_exception(failure);
  } catch (const InputError& error) {
    PyErr_SetObject(PyExc_ValueError, to_python(error.what()).ptr());
  } catch (const Error& error) {
    PyErr_SetObject(PyExc_RuntimeError, to_python(error.what()).ptr());
  }
}

}  // namespace

nb::str to_python(const std::string& text) {
  return nb::steal<nb::str>(PyUnicode_DecodeFSDefaultAndSize(text.data(), std::ssize(text)));
}

std::string text_of(nb::handle text) {
  const auto bytes = nb::steal<nb::bytes>(PyUnicode_EncodeFSDefault(text.ptr()));
  if (!bytes.is_valid()) throw nb::python_error();
  return {bytes.c_str(), bytes.size()};
}

std::vector<app::Entry> entries_of(const nb::list& entries) {
  std::vector<app::Entry> all;
  for (const nb::handle entry : entries)
    all.push_back({text_of(entry[0]), value_of(entry[1]), text_of(entry[2]), {}, std::nullopt});
  return all;
}

nb::dict values_of_keys(app::Settings settings) {
  nb::dict values;
  for (const app::Key& key : app::keys_of(settings)) {
    for (const auto& [name, value] : key.values()) values[to_python(name)] = std::visit(ToPython(), value);
  }
  return values;
}

NB_MODULE(_core, module) {
  // A notebook's variables often outlive the module.
  nb::set_leak_warnings(false);
  nb::register_exception_translator(translate);
  module.attr("version") = to_python(std::string(app::kVersion));
  module.def("flags", flags).def("units_of_keys", units_of_keys).def("seeds_in", seeds_in);
  bind_cosmology(module);
  bind_painter(module);
  bind_call(module);
}

}  // namespace pp::python
