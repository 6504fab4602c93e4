// ppsky._core.Cosmology: the run's cosmology, on arrays.

#include <functional>
#include <map>

#include "libpp/cosmology/mass_conversion.hpp"
#include "libpp/io/power_file.hpp"
#include "python/core/bindings.hpp"

namespace pp::python {
namespace {

struct Arguments {
  double first, second;
  MassDefinition from, to;
};

using Function = double (*)(const Cosmology&, const Arguments&);

template <auto Member>
double of_one(const Cosmology& cosmology, const Arguments& a) {
  return std::invoke(Member, cosmology, a.first);
}

template <auto Member>
double of_two(const Cosmology& cosmology, const Arguments& a) {
  return std::invoke(Member, cosmology, a.first, a.second);
}

Function function_named(const std::string& name) {
  static const std::map<std::string, Function> functions = {
      {"distance", of_one<&Cosmology::distance>},
      {"redshift_at", of_one<&Cosmology::redshift_at>},
      {"hubble", of_one<&Cosmology::hubble>},
      {"growth", of_one<&Cosmology::growth>},
      {"growth_rate", of_one<&Cosmology::growth_rate>},
      {"critical_density", of_one<&Cosmology::critical_density>},
      {"sigma", of_one<&Cosmology::sigma>},
      {"mass_function", of_two<&Cosmology::mass_function>},
      {"bias", of_two<&Cosmology::bias>},
      {"power", [](const Cosmology& c, const Arguments& a) { return c.power()(a.first); }},
      {"halo_radius",
       [](const Cosmology& c, const Arguments& a) { return halo_radius(c, a.from, a.first, a.second); }},
      {"convert_mass", [](const Cosmology& c, const Arguments& a) {
         return convert_mass_nfw(c, a.first, a.second, a.from, a.to);
       }}};
  return functions.at(name);
}

Array<double> evaluate(const Cosmology& cosmology, const nb::str& name, const Numbers& first,
                       const Numbers& second, int from, int to) {
  const Function function = function_named(name.c_str());
  const double* a = first.data();
  const double* b = second.data();
  std::vector<double> values(std::min(first.size(), second.size()));
  for (std::size_t i = 0; i < values.size(); ++i) {
    // A painter's profile gets each mass and redshift many times in a row.
    const bool repeats = i > 0 && a[i] == a[i - 1] && b[i] == b[i - 1];
    values[i] = repeats ? values[i - 1]
                        : function(cosmology, {a[i], b[i], static_cast<MassDefinition>(from),
                                               static_cast<MassDefinition>(to)});
  }
  return array_of(std::move(values));
}

/// With the warnings of its table, if it has one.
nb::tuple make_cosmology(const nb::list& entries) {
  app::Settings s = app::resolve({}, entries_of(entries));
  validate(s.cosmology);
  nb::list warnings;
  if (s.power_spectrum.empty()) return nb::make_tuple(Cosmology(s.cosmology), warnings);
  const PowerFile file = read_power_file(
      s.power_spectrum, s.cosmology,
      {parse_power_format(s.power_format), parse_power_units(s.power_units), s.power_rescale});
  for (const std::string& warning : file.warnings) warnings.append(to_python(warning));
  s.cosmology.sigma8 = file.sigma8;
  return nb::make_tuple(Cosmology(s.cosmology, file.power), warnings);
}

nb::dict settings_of(const Cosmology& cosmology) {
  app::Settings settings;
  settings.cosmology = cosmology.parameters();
  return values_of_keys(settings);
}

}  // namespace

void bind_cosmology(nb::module_& module) {
  nb::class_<Cosmology>(module, "Cosmology")
      .def("evaluate", evaluate)
      .def("settings", settings_of)
      .def("matter_density", [](const Cosmology& cosmology) { return cosmology.matter_density(); });
  module.def("make_cosmology", make_cosmology);
}

}  // namespace pp::python
