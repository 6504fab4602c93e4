// A plugin whose functions are those of a ppsky._painter.Adapter.

#include <gsl/gsl_cdf.h>

#include <algorithm>
#include <numeric>
#include <optional>
#include <ppsky/plugin.hpp>

#include "libpp/core/error.hpp"
#include "libpp/core/parallel.hpp"
#include "maps/host/halo_batch.hpp"
#include "maps/host/services.hpp"
#include "python/core/bindings.hpp"
#include "python/core/profile_fit.hpp"

namespace pp::python {
namespace {

using Values = ArrayModel::Values;
using Counts = nb::ndarray<const std::int64_t, nb::c_contig, nb::device::cpu>;
using ppsky::detail::guarded;

Values values_of(nb::handle array) {
  const auto numbers = nb::cast<Numbers>(array);
  return {numbers.data(), numbers.data() + numbers.size()};
}

/// The host's batch, which Python may hold on to after it is gone.
struct Batch {
  const ppsky_halos* held;

  const ppsky_halos& halos() const {
    if (held == nullptr) throw Error("a painter's halos last only until the method that got them returns");
    return *held;
  }

  template <class T>
  Array<T> column(const T* ppsky_halos::*member, std::size_t width = 1) const {
    return array_of(std::vector(halos().*member, halos().*member + width * halos().count));
  }

  /// `counts` has an entry for each halo.
  Array<double> uniform(const char* purpose, const Counts& counts) const {
    const std::span each(counts.data(), std::min(counts.size(), halos().count));
    Values numbers(std::reduce(each.begin(), each.end()));
    double* next = numbers.data();
    for (std::size_t halo = 0; halo < each.size(); next += each[halo++])
      held->uniform(held, halo, purpose, 0, each[halo], next);
    return array_of(std::move(numbers));
  }
};

class PythonPlugin : public ppsky_plugin {
 public:
  explicit PythonPlugin(nb::object adapter)
      : ppsky_plugin{}, adapter_(std::move(adapter)), name_(text_of(adapter_.attr("name"))) {
    version = PPSKY_PLUGIN_VERSION;
    name = name_.c_str();
    min_mass = nb::cast<double>(adapter_.attr("min_mass"));
    create = [](ppsky_setup* setup, void** self) {
      return guarded([&] { static_cast<PythonPlugin*>(*self)->start(*setup); });
    };
    if (has("radius")) {
      radius = [](const void* self, double mass, double z, double* value) {
        return guarded([&] { *value = of(self).fit_->radius(mass, z); });
      };
    }
    if (has("profile")) {
      profile = [](const void* self, double mass, double z, std::size_t count, const double* r,
                   double* values) {
        return guarded([&] { of(self).fit_->profile(mass, z, {r, count}, {values, count}); });
      };
    }
    if (has("amplitudes")) {
      amplitudes = [](const void* self, const ppsky_halos* halos, double* values) {
        return guarded([&] { of(self).fill("amplitudes", halos, values); });
      };
    }
    if (has("luminosities")) {
      luminosities = [](const void* self, const ppsky_halos* halos, double* values) {
        return guarded([&] { of(self).fill("luminosities", halos, values); });
      };
    }
    if (has("points")) {
      points = [](const void* self, const ppsky_halos* halos, ppsky_points* sink) {
        return guarded([&] { of(self).add_points(halos, sink); });
      };
    }
  }

 private:
  static const PythonPlugin& of(const void* self) { return *static_cast<const PythonPlugin*>(self); }
  bool has(const char* method) const { return nb::cast<bool>(adapter_.attr("has")(method)); }

  /// The adapter keeps an exception for the caller, and the host gets its last line.
  template <class Work>
  auto in_python(const Work& work) const {
    if (parallel_work_is_halted) throw Error("the work was halted");
    const nb::gil_scoped_acquire gil;
    try {
      return work();
    } catch (const nb::python_error& error) {
      throw Error(text_of(adapter_.attr("keep")(error.value())));
    }
  }

  nb::object ask(const char* method, const ppsky_halos* halos) const {
    const nb::object batch = nb::cast(Batch{halos});
    const auto expire = [](Batch* given) { given->held = nullptr; };
    const std::unique_ptr<Batch, decltype(expire)> guard(nb::inst_ptr<Batch>(batch), expire);
    return adapter_.attr(method)(batch);
  }

  void fill(const char* method, const ppsky_halos* halos, double* values) const {
    in_python([&] { std::ranges::copy(values_of(ask(method, halos)), values); });
  }

  void add_points(const ppsky_halos* halos, ppsky_points* sink) const {
    const auto [counts, east, north, flux] = in_python([&] {
      const nb::object answer = ask("points", halos);
      return std::array{values_of(answer[0]), values_of(answer[1]), values_of(answer[2]),
                        values_of(answer[3])};
    });
    for (std::size_t halo = 0, first = 0; first < east.size(); ++halo) {
      const auto count = static_cast<std::size_t>(counts[halo]);
      sink->add(sink, halo, count, &east[first], &north[first], &flux[first * (flux.size() / east.size())]);
      first += count;
    }
  }

  /// For each: its frequencies, and the uK_CMB that one MJy/sr at each of them adds.
  static nb::list bands_of(const ppsky_host& host) {
    nb::list bands;
    for (std::size_t i = 0; i < host.band_count; ++i) {
      const ppsky_band& band = *host.band(&host, i);
      const double microkelvin = ppsky::Band(band).intensity(ppsky::cmb_intensity);
      Values weights(band.weights, band.weights + band.count);
      for (double& weight : weights) weight /= microkelvin;
      bands.append(nb::make_tuple(array_of(Values(band.frequencies, band.frequencies + band.count)),
                                  array_of(weights)));
    }
    return bands;
  }

  void declare_maps(ppsky_setup& setup) const {
    const std::string unit = text_of(adapter_.attr("unit")), title = text_of(adapter_.attr("description"));
    for (const nb::handle map : adapter_.attr("maps")(bands_of(*setup.host))) {
      setup.add_map(&setup, text_of(map[0]).c_str(), unit.c_str(), title.c_str(), nb::cast<double>(map[1]),
                    0);
      for (const auto& [band, value] : nb::cast<nb::dict>(map[2]))
        setup.add_to_band(&setup, nb::cast<std::size_t>(band), nb::cast<double>(value));
    }
    for (const nb::handle line : adapter_.attr("lines")) setup.add_line(&setup, nb::cast<double>(line));
    for (const nb::handle band : adapter_.attr("channels")) {
      setup.add_channels(&setup, nb::cast<double>(band[0]), nb::cast<double>(band[1]),
                         nb::cast<std::int64_t>(band[2]), title.c_str());
    }
  }

  void start(ppsky_setup& setup) {
    const Cosmology& cosmology = *static_cast<const Services*>(setup.host)->cosmology;
    HaloBatch trial(0);
    const double z = (setup.host->z_min + setup.host->z_max) / 2;
    for (const double mass : {1e14, 1e15})
      trial.add(std::ssize(trial), std::max(mass, min_mass), z, {cosmology.distance(z), 0, 0}, {});
    in_python([&] {
      adapter_.attr("start")(cosmology);
      declare_maps(setup);
      if (nb::cast<bool>(ask("reads_velocity", trial.view()))) flags |= PPSKY_NEEDS_VELOCITY;
    });
    ArrayModel model;
    model.radius = [this](const Values& mass, const Values& redshift) {
      return in_python(
          [&] { return values_of(adapter_.attr("radius")(array_of(mass), array_of(redshift))); });
    };
    if (profile != nullptr) {
      model.profile = [this](const Values& r, const Values& mass, const Values& redshift) {
        return in_python([&] {
          return values_of(adapter_.attr("profile")(array_of(r), array_of(mass), array_of(redshift)));
        });
      };
    }
    fit_ = std::make_unique<ProfileFit>(std::move(model));
  }

  nb::object adapter_;
  std::string name_;
  std::unique_ptr<ProfileFit> fit_;
};

Array<double> normal_quantiles(const Numbers& uniform) {
  Values numbers(uniform.size());
  std::transform(uniform.data(), uniform.data() + uniform.size(), numbers.begin(), gsl_cdf_ugaussian_Pinv);
  return array_of(std::move(numbers));
}

Array<std::int64_t> poisson_quantiles(const Numbers& uniform, const Numbers& mean) {
  std::vector<std::int64_t> numbers(std::min(uniform.size(), mean.size()));
  std::transform(uniform.data(), uniform.data() + numbers.size(), mean.data(), numbers.begin(),
                 poisson_quantile);
  return array_of(std::move(numbers));
}

}  // namespace

std::shared_ptr<const ppsky_plugin> plugin_of(nb::object adapter) {
  return std::make_shared<PythonPlugin>(std::move(adapter));
}

void bind_painter(nb::module_& module) {
  nb::class_<Batch>(module, "Batch")
      .def("count", [](const Batch& batch) { return batch.halos().count; })
      .def("id", [](const Batch& batch) { return batch.column(&ppsky_halos::id); })
      .def("mass", [](const Batch& batch) { return batch.column(&ppsky_halos::mass); })
      .def("redshift", [](const Batch& batch) { return batch.column(&ppsky_halos::redshift); })
      .def("radial_velocity", [](const Batch& batch) { return batch.column(&ppsky_halos::radial_velocity); })
      .def("position", [](const Batch& batch) { return batch.column(&ppsky_halos::position, 3); })
      .def("velocity", [](const Batch& batch) { return batch.column(&ppsky_halos::velocity, 3); })
      .def("uniform", &Batch::uniform);
  module.def("normal_quantiles", normal_quantiles).def("poisson_quantiles", poisson_quantiles);
}

}  // namespace pp::python
