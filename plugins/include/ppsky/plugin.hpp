// Writes a ppsky plugin as a C++20 class. <ppsky/plugin.h> states the units and what each function means.
//
//   struct Mine {
//     static constexpr ppsky::About kAbout{"mine", "What it paints", /*min_mass=*/1e12};
//     static constexpr ppsky::Parameter kParameters[] = {{"width", PPSKY_NUMBER, "1", "Mpc", "Help"}};
//     explicit Mine(ppsky::Setup& setup);
//     // Any of:
//     double radius(double mass, double z) const;
//     auto profile(double mass, double z) const;  // returns a function of r
//     void amplitudes(const ppsky::Halo& halo, std::span<double> per_map) const;
//     double compensation(double z) const;
//     void points(const ppsky::Halo& halo, ppsky::Points& points) const;
//     void luminosities(const ppsky::Halo& halo, std::span<double> per_line) const;
//     void matter(double z, std::span<double> at_rest, std::span<double> per_velocity) const;
//     void potential_weights(double z, std::span<double> per_map) const;
//     static constexpr ppsky::Default kObservingDefaults[] = {{"width", "2"}};
//   };
//   PPSKY_PLUGIN(Mine)
//
// Report a failure by throwing: no exception reaches the host.
#pragma once

#include <ppsky/plugin.h>

#include <array>
#include <cmath>
#include <cstdio>
#include <exception>
#include <iterator>
#include <numbers>
#include <span>
#include <stdexcept>
#include <string>
#include <vector>

namespace ppsky {

using Parameter = ppsky_parameter;
using Default = ppsky_default;

struct About {
  const char* name;
  const char* description;
  double min_mass = 1e12;
  uint32_t flags = 0;
};

/// The MJy/sr that one uK_CMB is at a frequency.
inline double cmb_intensity(double ghz) {
  const double half = ghz / (2 * 56.790206);  // h nu / 2 k T
  const double ratio = ghz * half / std::sinh(half);
  return 3.072358e-8 * ratio * ratio;  // 2 k / c^2
}

/// A passband or a single frequency. A spectrum is a function from GHz to MJy/sr.
class Band {
 public:
  explicit Band(double ghz) : ghz_(ghz), frequencies_{ghz}, weights_{1} {
    if (!(ghz > 0)) throw std::invalid_argument("frequencies must be positive");
    std::array<char, 32> text{};
    std::snprintf(text.data(), text.size(), "%g", ghz);
    name_ = text.data();
  }
  explicit Band(const ppsky_band& band)
      : name_(band.name),
        ghz_(band.ghz),
        frequencies_(band.frequencies, band.frequencies + band.count),
        weights_(band.weights, band.weights + band.count) {}

  const std::string& name() const { return name_; }
  double ghz() const { return ghz_; }
  /// Such as "at 150 GHz".
  std::string phrase() const {
    return weights_.size() == 1 ? "at " + name_ + " GHz" : "in the band " + name_;
  }

  /// What the band reports, in MJy/sr.
  template <class Spectrum>
  double intensity(const Spectrum& spectrum) const {
    double sum = 0;
    for (size_t i = 0; i < weights_.size(); ++i) sum += weights_[i] * spectrum(frequencies_[i]);
    return sum;
  }
  /// The same in uK_CMB.
  template <class Spectrum>
  double temperature(const Spectrum& spectrum) const {
    return intensity(spectrum) / intensity(cmb_intensity);
  }

 private:
  std::string name_;
  double ghz_;
  std::vector<double> frequencies_, weights_;
};

/// The run's cosmology. Copy it freely.
class Host {
 public:
  explicit Host(const ppsky_host* host) : host_(host) {}

  /// The parameters, as in host->omega_m.
  const ppsky_host* operator->() const { return host_; }
  double distance(double z) const { return host_->distance(host_, z); }
  double hubble(double z) const { return host_->hubble(host_, z); }
  double growth(double z) const { return host_->growth(host_, z); }
  double growth_rate(double z) const { return host_->growth_rate(host_, z); }
  double mass_function(double mass, double z) const { return host_->mass_function(host_, mass, z); }
  double critical_density(double z) const { return host_->critical_density(host_, z); }
  double halo_radius(double mass, double z, int definition = PPSKY_M200M) const {
    return host_->halo_radius(host_, mass, z, definition);
  }
  double convert_mass(double mass, double z, int from, int to) const {
    return host_->convert_mass(host_, mass, z, from, to);
  }

 private:
  const ppsky_host* host_;
};

/// What a plugin's constructor reads its parameters from and declares its maps to.
class Setup {
 public:
  explicit Setup(ppsky_setup* setup) : setup_(setup) {}

  Host host() const { return Host(setup_->host); }
  double number(const char* name) const { return setup_->number(setup_, name); }
  int64_t integer(const char* name) const { return static_cast<int64_t>(number(name)); }
  bool boolean(const char* name) const { return number(name) != 0; }
  std::string text(const char* name) const { return setup_->text(setup_, name); }
  std::vector<double> list(const char* name) const {
    size_t count = 0;
    const double* values = setup_->list(setup_, name, &count);
    return {values, values + count};
  }
  /// A number that must be above zero.
  double positive(const char* name) const {
    const double value = number(name);
    if (!(value > 0)) throw std::invalid_argument(std::string(name) + " must be positive");
    return value;
  }

  void add_map(const std::string& suffix, const std::string& unit, const std::string& description,
               uint32_t flags = 0) {
    setup_->add_map(setup_, suffix.c_str(), unit.c_str(), description.c_str(), 0, flags);
    ++maps_;
  }
  /// A map that is named after its frequency.
  void add_map_at(double ghz, const std::string& unit, const std::string& description) {
    name_after(Band(ghz), unit, description);
  }

  /// The bands that the run observes, and then those of these frequencies that are not among them.
  std::vector<Band> bands(const std::vector<double>& frequencies = {}) const {
    std::vector<Band> all;
    all.reserve(host()->band_count + frequencies.size());
    for (size_t i = 0; i < host()->band_count; ++i) all.emplace_back(*host()->band(setup_->host, i));
    for (const double ghz : frequencies) {
      if (place_of(Band(ghz)) == host()->band_count) all.emplace_back(ghz);
    }
    return all;
  }
  /// The map that was added last joins every observed sky, with this spectrum for each of its units.
  template <class Spectrum>
  void add_spectrum(const Spectrum& spectrum) {
    for (const Band& band : bands()) setup_->add_to_band(setup_, place_of(band), band.temperature(spectrum));
  }
  /// For sources that differ in their spectra: a map of one band, in MJy/sr or uK_CMB. It joins that band's
  /// sky, if the run observes it.
  void add_band_map(const Band& band, const std::string& unit, const std::string& description) {
    if (unit != "MJy/sr" && unit != "uK_CMB") {
      throw std::invalid_argument("a band's map is in MJy/sr or uK_CMB, not in " + unit);
    }
    name_after(band, unit, description);
    if (place_of(band) == host()->band_count) return;
    setup_->add_to_band(setup_, place_of(band), unit == "uK_CMB" ? 1 : 1 / band.intensity(cmb_intensity));
  }

  void add_line(double rest_ghz) {
    setup_->add_line(setup_, rest_ghz);
    ++lines_;
  }
  void add_channels(double low_ghz, double high_ghz, int64_t count, const std::string& description) {
    setup_->add_channels(setup_, low_ghz, high_ghz, count, description.c_str());
  }
  void add_gaussian_matter(double z) { setup_->add_gaussian_matter(setup_, z); }

  size_t map_count() const { return maps_; }
  size_t line_count() const { return lines_; }

 private:
  void name_after(const Band& band, const std::string& unit, const std::string& description) {
    const std::string title = description + " " + band.phrase();
    setup_->add_map(setup_, band.name().c_str(), unit.c_str(), title.c_str(), band.ghz(), 0);
    ++maps_;
  }
  /// Among the observed bands, or their count if it is none of them.
  size_t place_of(const Band& band) const {
    size_t i = 0;
    while (i < host()->band_count && host()->band(setup_->host, i)->name != band.name()) ++i;
    return i;
  }

  ppsky_setup* setup_;
  size_t maps_ = 0;
  size_t lines_ = 0;
};

/// One halo of a batch, and its random numbers. A purpose gives the same number every time it is asked for.
class Halo {
 public:
  Halo(const ppsky_host* host, const ppsky_halos* halos, size_t index)
      : host_(host), halos_(halos), index_(index) {}

  int64_t id() const { return halos_->id[index_]; }
  double mass() const { return halos_->mass[index_]; }
  double redshift() const { return halos_->redshift[index_]; }
  double distance() const { return halos_->distance[index_]; }
  double radial_velocity() const { return halos_->radial_velocity[index_]; }
  std::span<const double> position() const { return {halos_->position + 3 * index_, 3}; }
  std::span<const double> velocity() const { return {halos_->velocity + 3 * index_, 3}; }

  void uniform(const char* purpose, std::span<double> numbers, size_t first = 0) const {
    halos_->uniform(halos_, index_, purpose, first, numbers.size(), numbers.data());
  }
  double uniform(const char* purpose) const {
    double number = 0;
    uniform(purpose, {&number, 1});
    return number;
  }
  double normal(const char* purpose) const { return host_->normal_quantile(uniform(purpose)); }
  int64_t poisson(const char* purpose, double mean) const {
    return host_->poisson_quantile(uniform(purpose), mean);
  }
  /// A log-normal factor with a mean of 1.
  double scatter(const char* purpose, double dex) const {
    const double sigma = dex * std::numbers::ln10;
    return dex == 0 ? 1 : std::exp(sigma * (normal(purpose) - sigma / 2));
  }

 private:
  const ppsky_host* host_;
  const ppsky_halos* halos_;
  size_t index_;
};

/// Takes one halo's point sources.
class Points {
 public:
  Points(ppsky_points* points, size_t halo, size_t maps) : points_(points), halo_(halo), maps_(maps) {}

  void add(double east, double north, std::span<const double> flux) { add({&east, 1}, {&north, 1}, flux); }
  /// With its observed redshift, where that is not its halo's.
  void add(double east, double north, std::span<const double> flux, double redshift) {
    if (flux.size() != maps_) throw std::length_error("each point source needs a flux for each map");
    points_->add_with_redshifts(points_, halo_, 1, &east, &north, flux.data(), &redshift);
  }
  /// Several at once, which is faster.
  void add(std::span<const double> east, std::span<const double> north, std::span<const double> flux) {
    if (north.size() != east.size() || flux.size() != east.size() * maps_) {
      throw std::length_error("each point source needs two offsets, and a flux for each map");
    }
    points_->add(points_, halo_, east.size(), east.data(), north.data(), flux.data());
  }

 private:
  ppsky_points* points_;
  size_t halo_;
  size_t maps_;
};

namespace detail {

template <class Work>
ppsky_error guarded(const Work& work) noexcept {
  thread_local std::array<char, 1024> message;
  try {
    work();
    return nullptr;
  } catch (const std::exception& error) {
    std::snprintf(message.data(), message.size(), "%s", error.what());
    return message.data();
  } catch (...) {
    return "an exception of unknown type";
  }
}

/// The C functions of a class. Each is compiled only if describe() finds the member that it calls.
template <class Model>
struct Instance {
  explicit Instance(Setup setup)
      : model(setup), host(setup.host().operator->()), maps(setup.map_count()), lines(setup.line_count()) {}

  Model model;
  const ppsky_host* host;
  size_t maps, lines;

  static const Instance& of(const void* self) { return *static_cast<const Instance*>(self); }

  template <class Visit>
  static ppsky_error each_halo(const void* self, const ppsky_halos* halos, const Visit& visit) {
    return guarded([&] {
      for (size_t i = 0; i < halos->count; ++i) visit(of(self), Halo(of(self).host, halos, i), i);
    });
  }

  static ppsky_error create(ppsky_setup* setup, void** self) {
    return guarded([&] { *self = new Instance(Setup(setup)); });
  }
  static void destroy(void* self) { delete static_cast<Instance*>(self); }
  static ppsky_error radius(const void* self, double mass, double z, double* value) {
    return guarded([&] { *value = of(self).model.radius(mass, z); });
  }
  static ppsky_error profile(const void* self, double mass, double z, size_t count, const double* r,
                             double* values) {
    return guarded([&] {
      const auto function = of(self).model.profile(mass, z);
      for (size_t i = 0; i < count; ++i) values[i] = function(r[i]);
    });
  }
  static ppsky_error amplitudes(const void* self, const ppsky_halos* halos, double* values) {
    return each_halo(self, halos, [&](const Instance& it, const Halo& halo, size_t i) {
      it.model.amplitudes(halo, std::span(values + i * it.maps, it.maps));
    });
  }
  static ppsky_error compensation(const void* self, double z, double* value) {
    return guarded([&] { *value = of(self).model.compensation(z); });
  }
  static ppsky_error points(const void* self, const ppsky_halos* halos, ppsky_points* sink) {
    return each_halo(self, halos, [&](const Instance& it, const Halo& halo, size_t i) {
      Points sources(sink, i, it.maps);
      it.model.points(halo, sources);
    });
  }
  static ppsky_error luminosities(const void* self, const ppsky_halos* halos, double* values) {
    return each_halo(self, halos, [&](const Instance& it, const Halo& halo, size_t i) {
      it.model.luminosities(halo, std::span(values + i * it.lines, it.lines));
    });
  }
  static ppsky_error matter(const void* self, double z, double* at_rest, double* per_velocity) {
    const Instance& it = of(self);
    return guarded(
        [&] { it.model.matter(z, std::span(at_rest, it.maps), std::span(per_velocity, it.maps)); });
  }
  static ppsky_error potential_weights(const void* self, double z, double* per_potential) {
    return guarded([&] { of(self).model.potential_weights(z, std::span(per_potential, of(self).maps)); });
  }
};

/// Members are found by name alone, so that one with a wrong signature fails to compile.
template <class Model>
constexpr ppsky_plugin describe() {
  using Calls = Instance<Model>;
  ppsky_plugin plugin{};
  plugin.version = PPSKY_PLUGIN_VERSION;
  plugin.flags = Model::kAbout.flags;
  plugin.name = Model::kAbout.name;
  plugin.description = Model::kAbout.description;
  plugin.min_mass = Model::kAbout.min_mass;
  plugin.create = Calls::create;
  plugin.destroy = Calls::destroy;
  if constexpr (requires { Model::kParameters; }) {
    plugin.parameters = std::data(Model::kParameters);
    plugin.parameter_count = std::size(Model::kParameters);
  }
  if constexpr (requires { &Model::radius; }) plugin.radius = Calls::radius;
  if constexpr (requires { &Model::profile; }) plugin.profile = Calls::profile;
  if constexpr (requires { &Model::amplitudes; }) plugin.amplitudes = Calls::amplitudes;
  if constexpr (requires { &Model::compensation; }) plugin.compensation = Calls::compensation;
  if constexpr (requires { &Model::points; }) plugin.points = Calls::points;
  if constexpr (requires { &Model::luminosities; }) plugin.luminosities = Calls::luminosities;
  if constexpr (requires { &Model::matter; }) plugin.matter = Calls::matter;
  if constexpr (requires { &Model::potential_weights; }) plugin.potential_weights = Calls::potential_weights;
  if constexpr (requires { Model::kObservingDefaults; }) {
    plugin.observing_defaults = std::data(Model::kObservingDefaults);
    plugin.observing_default_count = std::size(Model::kObservingDefaults);
  }
  return plugin;
}

}  // namespace detail
}  // namespace ppsky

#define PPSKY_PLUGIN(Model) \
  extern "C" constinit const ppsky_plugin ppsky_descriptor = ppsky::detail::describe<Model>();
