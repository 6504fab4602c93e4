// ppsky._core.Call: a command, and its results as arrays.

#include <cstddef>

#include "libpp/core/parallel.hpp"
#include "python/core/bindings.hpp"
#include "python/core/call.hpp"

namespace pp::python {
namespace {

/// The members of a structured array's type: a name, a format and an offset for each.
struct Fields {
  nb::list list;

  void add(std::initializer_list<const char*> names, std::size_t offset, const char* format = "f4") {
    for (const char* name : names)
      list.append(nb::make_tuple(name, format, std::exchange(offset, offset + 4)));
  }
};

template <class Item>
void add_angles(Fields& fields) {
  fields.add({"RA"}, offsetof(Row<Item>, ra), "f8");
  fields.add({"DEC"}, offsetof(Row<Item>, dec), "f8");
}

nb::tuple halo_layout(bool on_sky) {
  Fields fields;
  fields.add({"X", "Y", "Z"}, offsetof(Halo, position));
  fields.add({"VX", "VY", "VZ"}, offsetof(Halo, velocity));
  fields.add({"QX", "QY", "QZ"}, offsetof(Halo, initial));
  fields.add({"M200M", "M_PATCH", "REDSHIFT", "DELTA", "ELLIPTICITY", "PROLATENESS"}, offsetof(Halo, mass));
  fields.add({"ID"}, offsetof(Halo, id), "i8");
  if (on_sky) {
    add_angles<Halo>(fields);
    fields.add({"VR"}, offsetof(Row<Halo>, radial_velocity));
  }
  return nb::make_tuple(fields.list, sizeof(Row<Halo>));
}

nb::tuple source_layout() {
  Fields fields;
  add_angles<BrightSource>(fields);
  fields.add({"FLUX", "FREQUENCY", "REDSHIFT", "HOST_M200M"}, offsetof(BrightSource, flux_jy));
  fields.add({"HOST_ID"}, offsetof(BrightSource, host_id), "i8");
  fields.add({"Z_OBS"}, offsetof(BrightSource, observed_redshift));
  return nb::make_tuple(fields.list, sizeof(Row<BrightSource>));
}

template <class Item>
nb::tuple table_of(const std::shared_ptr<Rows<Item>>& list, const nb::tuple& layout) {
  const auto bytes = std::as_writable_bytes(std::span(list->rows));
  return nb::make_tuple(view_of(reinterpret_cast<std::uint8_t*>(bytes.data()), bytes.size(), list), layout);
}

nb::tuple halos_of(const Call& call, const std::shared_ptr<Rows<Halo>>& list) {
  const app::Job& job = call.job();
  const bool on_sky = job.does(app::kCone) || job.does(app::kMaps) ||
                      (job.does(app::kPaint) && job.source.geometry == Geometry::kLightcone);
  return table_of(list, halo_layout(on_sky));
}

Call::Hooks hooks_of(const Call& call, nb::handle hear, nb::handle batch) {
  Call::Hooks hooks;
  hooks.hear = [hear](Call::Kind kind, const std::string& text) {
    const nb::gil_scoped_acquire gil;
    hear(static_cast<int>(kind), to_python(text));
  };
  if (batch.is_none()) return hooks;
  hooks.batch = [&call, batch](const std::shared_ptr<Rows<Halo>>& list) {
    const nb::gil_scoped_acquire gil;
    batch(halos_of(call, list));
  };
  return hooks;
}

void construct(Call* call, nb::handle comm, const nb::list& words, const nb::list& entries,
               const nb::dict& painters, const nb::str& prefix) {
  std::vector<std::string> typed;
  for (const nb::handle word : words) typed.push_back(text_of(word));
  std::map<std::string, std::shared_ptr<const ppsky_plugin>> plugins;
  for (const auto& [name, adapter] : painters) plugins[text_of(name)] = plugin_of(nb::borrow(adapter));
  const std::string folder = text_of(prefix);
  new (call) Call(comm.is_none() ? MPI_COMM_SELF : MPI_Comm_f2c(nb::cast<MPI_Fint>(comm)), typed,
                  entries_of(entries));
  call->plugins = std::move(plugins);
  call->prefix = folder;
}

void run(Call& call, nb::handle hear, nb::handle batch) {
  const nb::gil_scoped_release released;
  call.run(hooks_of(call, hear, batch));
}

void write(Call& call, nb::handle hear, const nb::str& folder, bool overwrite, const nb::dict& moved_inputs) {
  std::map<std::string, std::string> moved;
  for (const auto& [from, to] : moved_inputs) moved[text_of(from)] = text_of(to);
  const std::string path = text_of(folder);
  const Call::Hooks hooks = hooks_of(call, hear, nb::none());
  const nb::gil_scoped_release released;
  call.write(hooks, path, overwrite, moved);
}

void write_one(const Call& call, const nb::str& name, const nb::str& path, bool preview) {
  const std::string result = text_of(name), file = text_of(path);
  const nb::gil_scoped_release released;
  call.write_one(result, file, preview);
}

/// For each: its name, unit, description, lowest and highest frequency, and values.
nb::list maps_of(const Call& call) {
  const HeldMaps& held = call.results.maps;
  nb::list maps;
  for (const std::shared_ptr<HeldMap>& map : held.all()) {
    nb::list shape;
    if (map->planes > 1) shape.append(map->planes);
    if (held.rows()) shape.append(held.rows()->frame().height);
    shape.append(held.rows() ? held.rows()->frame().width : held.pixels().local_size());
    const MapInfo& info = map->info;
    maps.append(nb::make_tuple(
        to_python(info.name), to_python(info.unit), to_python(info.description), info.low_ghz, info.high_ghz,
        nb::cast(view_of(map->values.data(), map->values.size(), map)).attr("reshape")(shape)));
  }
  return maps;
}

/// The FITS keywords that place this rank's rows; none for HEALPix.
nb::dict car_cards_of(const Call& call) {
  const std::optional<CarGrid>& rows = call.results.maps.rows();
  nb::dict cards;
  for (const Card& card : rows ? rows->cards() : Cards())
    cards[card.key.c_str()] = std::visit(ToPython(), card.value);
  return cards;
}

/// The first pixel and the count of each run.
Array<std::int64_t> pixels_of(const Call& call) {
  std::vector<std::int64_t> runs;
  for (const PixelRun& run : call.results.maps.pixels().runs())
    runs.insert(runs.end(), {run.first_pixel, run.count});
  return array_of(runs);
}

nb::dict sources_of(const Call& call) {
  nb::dict lists;
  for (const auto& [plugin, list] : call.results.sources)
    lists[to_python(call.job().plugins[plugin].name())] = table_of(list, source_layout());
  return lists;
}

nb::dict tables_of(const Call& call) {
  nb::dict tables;
  for (const auto& [stem, table] : call.results.tables) {
    nb::list names;
    for (const std::string& name : table.names) names.append(to_python(name));
    tables[to_python(stem)] = nb::make_tuple(names, array_of(table.values));
  }
  return tables;
}

nb::str summary_of(const Call& call) {
  return to_python(call.results.summary ? app::to_json(*call.results.summary) : call.results.findings);
}

/// The library's version; empty before it starts and after it ends.
nb::str running_mpi() {
  int started = 0, ended = 0, length = 0;
  MPI_Initialized(&started);
  MPI_Finalized(&ended);
  std::array<char, MPI_MAX_LIBRARY_VERSION_STRING> text{};
  if (started != 0 && ended == 0) MPI_Get_library_version(text.data(), &length);
  return to_python(text.data());
}

}  // namespace

void bind_call(nb::module_& module) {
  module.def("start_mpi", start_mpi_as_guest);
  module.def("end_mpi", [] { MPI_Finalize(); });
  module.def("running_mpi", running_mpi);
  module.def("halt", [](bool halted) { parallel_work_is_halted = halted; });
  nb::class_<Call>(module, "Call")
      .def("__init__", construct, nb::arg().none(), nb::arg(), nb::arg(), nb::arg(), nb::arg())
      .def_prop_rw(
          "writes", [](const Call& call) { return call.writes; },
          [](Call& call, bool on) { call.writes = on; })
      .def_rw("keeps_halos", &Call::keeps_halos)
      .def("run", run, nb::arg(), nb::arg().none())
      .def("write", write)
      .def("write_one", write_one)
      .def("set_stopping", &Call::set_stopping)
      .def("is_whole", [](const Call& call) { return call.results.summary && !call.results.resumed; })
      .def("writes_halos", [](const Call& call) { return !call.job().catalog_formats().empty(); })
      .def("halos", [](const Call& call) { return halos_of(call, call.results.halos); })
      .def("settings", [](const Call& call) { return values_of_keys(call.job().settings); })
      .def("maps", maps_of)
      .def("pixels", pixels_of)
      .def("car_cards", car_cards_of)
      .def("sources", sources_of)
      .def("tables", tables_of)
      .def("summary", summary_of);
}

}  // namespace pp::python
