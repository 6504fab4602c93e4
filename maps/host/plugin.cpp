#include "maps/host/plugin.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <exception>
#include <numeric>
#include <set>

#include "libpp/core/error.hpp"
#include "maps/host/halo_batch.hpp"
#include "maps/host/instance.hpp"
#include "maps/host/magnitude.hpp"

namespace pp {
namespace {

template <class Call>
void call(const Plugin& plugin, const Call& into_plugin) {
  if (const std::string failure = failure_of(into_plugin); !failure.empty()) plugin.fail(failure);
}

bool all_finite(std::span<const double> values) { return std::isfinite(largest_magnitude(values)); }

/// `values` has equally many for each halo.
void require_finite(const Plugin& plugin, const char* what, std::span<const double> values,
                    const HaloBatch& halos) {
  if (all_finite(values)) return;
  const auto at = std::ranges::find_if(values, [](double x) { return !std::isfinite(x); }) - values.begin();
  plugin.fail(
      fmt::format("a non-finite {} for {}", what, halos.describe(at / (values.size() / halos.size()))));
}

/// Hands a plugin's points on. An exception must not pass through the plugin, so it waits here.
struct PointSink : ppsky_points {
  const Plugin& plugin;
  const HaloBatch& halos;
  const std::function<void(const PointSources&)>& take;
  std::span<const double> share_of_cut;
  std::exception_ptr failure;

  bool is_cut(std::span<const double> flux) const {
    return std::inner_product(flux.begin(), flux.end(), share_of_cut.begin(), 0.0) > 1;
  }

  /// Hands on each stretch of sources between those above the flux cut.
  void take_fainter(const PointSources& all) const {
    const std::size_t maps = share_of_cut.size();
    for (std::size_t first = 0, end = 0; first < all.east.size(); first = ++end) {
      while (end < all.east.size() && !is_cut(all.flux.subspan(end * maps, maps))) ++end;
      const std::size_t count = end - first;
      if (count == 0) continue;
      take({all.halo, all.east.subspan(first, count), all.north.subspan(first, count),
            all.flux.subspan(first * maps, count * maps),
            all.redshifts.empty() ? all.redshifts : all.redshifts.subspan(first, count)});
    }
  }

  static void forward(ppsky_points* points, std::size_t halo, std::size_t count, const double* east,
                      const double* north, const double* flux) {
    forward_with(points, halo, count, east, north, flux, nullptr);
  }

  static void forward_with(ppsky_points* points, std::size_t halo, std::size_t count, const double* east,
                           const double* north, const double* flux, const double* redshifts) {
    auto& sink = *static_cast<PointSink*>(points);
    if (sink.failure || count == 0) return;
    try {
      if (halo >= sink.halos.size()) sink.plugin.fail("it adds point sources to a halo outside the batch");
      const PointSources sources{halo,
                                 {east, count},
                                 {north, count},
                                 {flux, count * sink.plugin.maps().size()},
                                 {redshifts, redshifts == nullptr ? 0 : count}};
      if (!all_finite(sources.east) || !all_finite(sources.north) || !all_finite(sources.flux) ||
          !all_finite(sources.redshifts)) {
        sink.plugin.fail("a non-finite point source for " + sink.halos.describe(halo));
      }
      sink.share_of_cut.empty() ? sink.take(sources) : sink.take_fainter(sources);
    } catch (...) {
      sink.failure = std::current_exception();
    }
  }
};

}  // namespace

Plugin::Plugin(const PluginRequest& request, const std::vector<std::filesystem::path>& search_path,
               const PluginContext& context)
    : instance_(std::make_shared<PluginInstance>(request.descriptor
                                                     ? Library(request.library, request.descriptor)
                                                     : Library(request.library, search_path),
                                                 request, context)) {}

const std::string& Plugin::name() const { return instance_->name; }
const std::filesystem::path& Plugin::path() const { return instance_->library.path(); }
const PluginContext& Plugin::context() const { return instance_->context; }
const std::vector<MapInfo>& Plugin::maps() const { return instance_->maps; }
const std::map<std::string, ParameterValue>& Plugin::parameters() const { return instance_->parameters; }
const std::vector<MapRole>& Plugin::roles() const { return instance_->roles; }
double Plugin::min_mass() const { return instance_->min_mass; }
const std::vector<double>& Plugin::lines() const { return instance_->lines; }
const Channels& Plugin::channels() const { return instance_->channels; }
double Plugin::gaussian_matter_redshift() const { return instance_->gaussian_matter_redshift; }
bool Plugin::has_profile() const { return instance_->calls().profile != nullptr; }
bool Plugin::has_potential() const { return instance_->calls().potential_weights != nullptr; }
bool Plugin::has_points() const { return instance_->calls().points != nullptr; }
bool Plugin::emits(double mass) const { return static_cast<float>(mass) >= static_cast<float>(min_mass()); }

bool Plugin::needs_velocity() const {
  return (instance_->calls().flags & PPSKY_NEEDS_VELOCITY) != 0 || !lines().empty();
}

void Plugin::fail(const std::string& cause) const {
  throw Error(fmt::format("plugin '{}': {}", name(), cause));
}

double Plugin::radius(double mass, double z) const {
  double value = 0;
  if (const auto function = instance_->calls().radius) {
    call(*this, [&] { return function(instance_->self.get(), mass, z, &value); });
  }
  if (!(value >= 0 && std::isfinite(value))) {
    fail(fmt::format("a negative or non-finite radius at M200m = {:.4g} Msun, z = {:.4g}", mass, z));
  }
  return value;
}

void Plugin::profile(double mass, double z, std::span<const double> r, std::span<double> values) const {
  call(*this, [&] {
    return instance_->calls().profile(instance_->self.get(), mass, z, r.size(), r.data(), values.data());
  });
  if (!all_finite(values))
    fail(fmt::format("a non-finite profile at M200m = {:.4g} Msun, z = {:.4g}", mass, z));
}

double Plugin::compensation(double z) const {
  double value = 0;
  if (const auto function = instance_->calls().compensation; function != nullptr && context().with_matter) {
    call(*this, [&] { return function(instance_->self.get(), z, &value); });
  }
  if (!std::isfinite(value)) fail(fmt::format("a non-finite compensation at z = {:.4g}", z));
  return value;
}

void Plugin::amplitudes(const HaloBatch& halos, std::vector<double>& values) const {
  values.assign(halos.size() * maps().size(), 1);
  if (const auto function = instance_->calls().amplitudes) {
    call(*this, [&] { return function(instance_->self.get(), halos.view(), values.data()); });
    require_finite(*this, "amplitude", values, halos);
  }
}

void Plugin::luminosities(const HaloBatch& halos, std::vector<double>& values) const {
  values.assign(halos.size() * lines().size(), 0);
  call(*this,
       [&] { return instance_->calls().luminosities(instance_->self.get(), halos.view(), values.data()); });
  require_finite(*this, "luminosity", values, halos);
}

void Plugin::points(const HaloBatch& halos, const std::function<void(const PointSources&)>& take) const {
  PointSink sink{
      {PointSink::forward, PointSink::forward_with}, *this, halos, take, instance_->share_of_cut, nullptr};
  call(*this, [&] { return instance_->calls().points(instance_->self.get(), halos.view(), &sink); });
  if (sink.failure) std::rethrow_exception(sink.failure);
}

MatterResponse Plugin::matter_response(double z) const {
  const std::vector<double> zeros(maps().size());
  MatterResponse response{zeros, zeros, zeros};
  if (const auto function = instance_->calls().potential_weights) {
    call(*this, [&] { return function(instance_->self.get(), z, response.per_potential.data()); });
  }
  if (const auto function = instance_->calls().matter) {
    call(*this, [&] {
      return function(instance_->self.get(), z, response.at_rest.data(), response.per_velocity.data());
    });
  }
  if (!all_finite(response.at_rest) || !all_finite(response.per_velocity) ||
      !all_finite(response.per_potential)) {
    fail(fmt::format("a non-finite weight for matter at z = {:.4g}", z));
  }
  return response;
}

std::vector<Plugin> load_plugins(std::span<const PluginRequest> requests,
                                 const std::vector<std::filesystem::path>& search_path,
                                 const PluginContext& context) {
  std::vector<Plugin> plugins;
  std::set<std::string> names;
  std::map<std::string, std::string> plugin_of_map;
  for (const PluginRequest& request : requests) {
    const Plugin& plugin = plugins.emplace_back(request, search_path, context);
    if (!names.insert(plugin.name()).second) {
      throw InputError(fmt::format("plugin '{}' is loaded twice; give one another name, as in other={}",
                                   plugin.name(), request.library));
    }
    for (const MapInfo& map : plugin.maps()) {
      const auto [first, fresh] = plugin_of_map.emplace(map.name, plugin.name());
      if (fresh) continue;
      throw InputError(fmt::format("plugins '{}' and '{}' have two maps named '{}'", first->second,
                                   plugin.name(), map.name));
    }
  }
  return plugins;
}

}  // namespace pp
