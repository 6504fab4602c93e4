#include "maps/host/instance.hpp"

#include <fmt/format.h>

#include <cmath>
#include <ppsky/plugin.hpp>
#include <set>
#include <utility>

#include "libpp/core/error.hpp"

namespace pp {
namespace {

constexpr std::int64_t kMostChannels = 100000;
constexpr double kHighestRedshift = 1e4;

/// Serves create(). It cannot throw through the plugin, so it keeps the first misuse for afterwards.
class Setup : public ppsky_setup {
 public:
  explicit Setup(PluginInstance& instance) : ppsky_setup{}, instance_(instance) {
    host = &instance.services;
    number = [](ppsky_setup* s, const char* name) { return of(s).read_number(name); };
    text = [](ppsky_setup* s, const char* name) { return of(s).read<std::string>(name).c_str(); };
    list = [](ppsky_setup* s, const char* name, std::size_t* count) {
      const auto& values = of(s).read<std::vector<double>>(name);
      *count = values.size();
      return values.data();
    };
    add_map = [](ppsky_setup* s, const char* suffix, const char* unit, const char* description, double ghz,
                 std::uint32_t flags) {
      of(s).add({text_or_empty(suffix), text_or_empty(unit), text_or_empty(description), ghz, ghz,
                 (flags & PPSKY_ZERO_MEAN) != 0});
      MapRole& role = of(s).instance_.roles.back();
      role.lenses_cmb = (flags & PPSKY_LENSES_CMB) != 0;
      role.part_of_cmb = (flags & PPSKY_PART_OF_CMB) != 0;
      role.shear = (flags & PPSKY_SHEAR) != 0;
      role.counts = (flags & PPSKY_COUNTS) != 0;
    };
    add_to_band = [](ppsky_setup* s, std::size_t band, double microkelvin) {
      std::vector<MapRole>& roles = of(s).instance_.roles;
      if (roles.empty()) return of(s).refuse("it gives a spectrum before any map");
      if (band >= s->host->band_count) return of(s).refuse("it adds a map to a band that is not observed");
      if (!std::isfinite(microkelvin)) of(s).refuse("its spectrum is not finite throughout the bands");
      roles.back().microkelvin[band] += microkelvin;
    };
    add_line = [](ppsky_setup* s, double ghz) {
      if (!(ghz > 0 && std::isfinite(ghz))) of(s).refuse("a line's rest frequency must be positive");
      of(s).instance_.lines.push_back(ghz);
    };
    add_channels = [](ppsky_setup* s, double low, double high, std::int64_t count, const char* description) {
      of(s).split_band(low, high, count, text_or_empty(description));
    };
    add_gaussian_matter = [](ppsky_setup* s, double z) {
      if (!(z > 0 && z <= kHighestRedshift))
        of(s).refuse("Gaussian matter must end at a redshift in (0, 1e4]");
      if (z > s->host->z_max) of(s).instance_.gaussian_matter_redshift = z;
    };
  }

  const std::string& misuse() const { return misuse_; }

 private:
  static Setup& of(ppsky_setup* setup) { return *static_cast<Setup*>(setup); }

  void refuse(const std::string& cause) {
    if (misuse_.empty()) misuse_ = cause;
  }

  template <class T>
  const T* find(const char* name) const {
    const auto found = instance_.parameters.find(text_or_empty(name));
    return found == instance_.parameters.end() ? nullptr : std::get_if<T>(&found->second);
  }

  template <class T>
  const T& read(const char* name) {
    static const T nothing{};
    if (const T* value = find<T>(name)) return *value;
    refuse(
        fmt::format("it reads '{}', but declares no parameter of that name and type", text_or_empty(name)));
    return nothing;
  }

  double read_number(const char* name) {
    if (const auto* flag = find<bool>(name)) return *flag ? 1 : 0;
    if (const auto* whole = find<std::int64_t>(name)) return static_cast<double>(*whole);
    return read<double>(name);
  }

  /// The map comes with only its suffix for a name.
  void add(MapInfo map) {
    map.name = map.name.empty() ? instance_.name : instance_.name + "_" + map.name;
    if (!is_plain_name(map.name) || map.name == "halos") {
      refuse(fmt::format("'{}' cannot be the name of a map's file", map.name));
    }
    if (!(map.low_ghz >= 0 && std::isfinite(map.high_ghz))) refuse("a map's frequency cannot be negative");
    if (!names_.insert(map.name).second) refuse(fmt::format("it has two maps named '{}'", map.name));
    instance_.maps.push_back(std::move(map));
    instance_.roles.push_back({std::vector<double>(instance_.context.bands.size())});
  }

  void split_band(double low, double high, std::int64_t count, const std::string& description) {
    if (!(low > 0 && high > low)) return refuse("a band must rise from a positive frequency");
    if (count < 1 || count > kMostChannels) {
      return refuse(fmt::format("the number of channels must be from 1 to {}", kMostChannels));
    }
    if (!instance_.maps.empty() && instance_.maps.back().high_ghz > low) return refuse("its bands overlap");
    const auto edge = [&](std::int64_t i) {
      return std::lerp(low, high, static_cast<double>(i) / static_cast<double>(count));
    };
    int digits = 6;
    const auto written = [&](double ghz) { return fmt::format("{:.{}g}", ghz, digits); };
    const auto name = [&](std::int64_t i) { return written((edge(i) + edge(i + 1)) / 2); };
    const auto repeats_a_name = [&] {
      for (std::int64_t i = 1; i < count; ++i) {
        if (name(i) == name(i - 1)) return true;
      }
      return false;
    };
    while (digits < 17 && repeats_a_name()) ++digits;
    for (std::int64_t i = 0; i < count; ++i) {
      add({name(i), "uK_RJ",
           fmt::format("{}, {} to {} GHz", description, written(edge(i)), written(edge(i + 1))), edge(i),
           edge(i + 1), false});
    }
  }

  PluginInstance& instance_;
  std::set<std::string> names_;
  std::string misuse_;
};

void check_kind(const PluginInstance& instance) {
  if (instance.maps.empty()) throw InputError("it declares no map");
  const ppsky_plugin& calls = instance.calls();
  const bool lines = calls.luminosities != nullptr;
  const bool others = calls.profile != nullptr || calls.points != nullptr || calls.matter != nullptr ||
                      calls.potential_weights != nullptr;
  bool consistent = lines != instance.lines.empty() && lines != others;
  for (const MapInfo& map : instance.maps) consistent = consistent && lines == (map.high_ghz > map.low_ghz);
  if (!consistent) {
    throw InputError(
        "lines, channels and luminosities go together, and with no other map, profile, points or matter");
  }
}

void check_shear(const std::vector<MapRole>& roles) {
  for (std::size_t i = 0; i < roles.size(); ++i) {
    if (!roles[i].shear) continue;
    const bool paired = i > 0 && !roles[i - 1].shear && i + 1 < roles.size() && roles[i + 1].shear;
    if (!paired) throw InputError("its maps of shear must come in pairs, each after its convergence");
    ++i;
  }
}

std::vector<double> shares_of_cut(const PluginInstance& instance) {
  if (instance.context.bands.empty() || instance.context.flux_cut_jy == 0) return {};
  const double jansky = 1e6 * ppsky::Band(instance.services.bands[0]).intensity(ppsky::cmb_intensity);
  std::vector<double> shares;
  shares.reserve(instance.roles.size());
  for (const MapRole& role : instance.roles) {
    shares.push_back(role.microkelvin[0] * jansky / instance.context.flux_cut_jy);
  }
  return shares;
}

void start(PluginInstance& instance) {
  Setup setup(instance);
  void* self = instance.library.path().empty() ? const_cast<ppsky_plugin*>(&instance.calls()) : nullptr;
  const std::string failure = failure_of([&] { return instance.calls().create(&setup, &self); });
  if (failure.empty()) {
    instance.self.reset(self, [destroy = instance.calls().destroy](void* created) {
      if (destroy != nullptr) destroy(created);
    });
  }
  if (!setup.misuse().empty()) throw InputError(setup.misuse());
  if (!failure.empty()) throw InputError(failure);
  check_kind(instance);
  if (!instance.lines.empty()) instance.channels = Channels(instance.maps);
  check_shear(instance.roles);
  instance.share_of_cut = shares_of_cut(instance);
}

}  // namespace

PluginInstance::PluginInstance(Library loaded, const PluginRequest& request, const PluginContext& run)
    : library(std::move(loaded)),
      context(run),
      services(context),
      name(request.alias.empty() ? calls().name : request.alias) {
  try {
    if (!is_plain_name(name)) throw InputError("a name may hold only letters, digits and _-.+");
    const auto table = request.tables.find(name);
    parameters = resolve_parameters(
        calls(), name, table == request.tables.end() ? Parameters{} : table->second, !context.bands.empty());
    min_mass = std::get<double>(parameters.at("min_mass"));
    start(*this);
  } catch (const InputError& error) {
    throw InputError(fmt::format("plugin '{}': {}", name, error.what()));
  }
}

}  // namespace pp
