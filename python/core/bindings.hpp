#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <ppsky/plugin.h>

#include <memory>
#include <string>
#include <vector>

#include "app/config/settings.hpp"

namespace pp::python {

namespace nb = nanobind;

template <class T>
using Array = nb::ndarray<nb::numpy, T>;
using Numbers = nb::ndarray<const double, nb::c_contig, nb::device::cpu>;

/// A flat array that lives in something, and keeps it alive.
template <class T>
Array<T> view_of(T* data, std::size_t count, std::shared_ptr<const void> owner) {
  using Owner = std::shared_ptr<const void>;
  const nb::capsule capsule(new Owner(std::move(owner)),
                            [](void* held) noexcept { delete static_cast<Owner*>(held); });
  return Array<T>(data, {count}, capsule);
}

template <class T>
Array<T> array_of(std::vector<T> values) {
  const auto held = std::make_shared<std::vector<T>>(std::move(values));
  return view_of(held->data(), held->size(), held);
}

/// Text passes as file names do, so that any bytes come through.
nb::str to_python(const std::string& text);
std::string text_of(nb::handle text);

/// For std::visit.
struct ToPython {
  nb::object operator()(const std::string& text) const { return to_python(text); }
  template <class T>
  nb::object operator()(const std::vector<T>& items) const {
    nb::list list;
    for (const T& item : items) list.append((*this)(item));
    return list;
  }
  nb::object operator()(auto number) const { return nb::cast(number); }
};

/// From (key, value, origin) for each.
std::vector<app::Entry> entries_of(const nb::list& entries);
/// Of every key that is set.
nb::dict values_of_keys(app::Settings settings);

/// A plugin that calls a ppsky._painter.Adapter.
std::shared_ptr<const ppsky_plugin> plugin_of(nb::object adapter);

void bind_call(nb::module_& module);
void bind_cosmology(nb::module_& module);
void bind_painter(nb::module_& module);

}  // namespace pp::python
