#include "libpp/halos/collapse.hpp"

#include <gsl/gsl_errno.h>
#include <gsl/gsl_odeiv2.h>
#include <gsl/gsl_sf_ellint.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <memory>
#include <numbers>

#include "libpp/core/constants.hpp"
#include "libpp/core/error.hpp"

namespace pp {
namespace {

constexpr double kFirstStrain = 1e-3;  // D delta at the start
constexpr double kTolerance = 2e-5;
constexpr double kTornApart = 4;  // ln(x_1 / a) from which the tide never lets an axis return

/// ln(x_i / a) for axes 1, 2, 3, then their derivatives by ln a.
using State = std::array<double, 6>;

struct Ellipsoid {
  const Background* background;
  std::array<double, 3> tide;  // c_i delta
  std::array<double, 3> stop;  // ln f_i
  std::array<bool, 3> frozen{};
};

int equations(double log_a, const double* state, double* change, void* parameters) {
  const auto& ellipsoid = *static_cast<const Ellipsoid*>(parameters);
  std::array<double, 3> axes{};
  for (int i = 0; i < 3; ++i) {
    if (!(std::fabs(state[i]) < 30)) return GSL_FAILURE;  // a trial step ran past the collapse
    axes[i] = std::exp(state[i]);
  }
  const double z = std::expm1(-log_a);
  const double omega = ellipsoid.background->omega_m(z);
  const double drag = 0.5 - 1.5 * ellipsoid.background->w(z) * ellipsoid.background->omega_de(z);
  const double growth = ellipsoid.background->growth(z);
  const double volume = axes[0] * axes[1] * axes[2];
  const auto square = [&](int i) { return axes[i % 3] * axes[i % 3]; };
  double rest = 3;  // the three b_i add up to 3
  for (int i = 0; i < 3; ++i) {
    const double speed = state[3 + i];
    change[i] = speed;
    change[3 + i] = 0;
    if (ellipsoid.frozen[i]) continue;
    const double b =
        i == 2 && !ellipsoid.frozen[0] && !ellipsoid.frozen[1]
            ? rest
            : volume * gsl_sf_ellint_RD(square(i + 1), square(i + 2), square(i), GSL_PREC_SINGLE);
    rest -= b;
    change[3 + i] = -speed * (speed + drag) - omega / 2 * (b * (1 / volume - 1) + ellipsoid.tide[i] * growth);
  }
  return GSL_SUCCESS;
}

/// The share of a step at which an axis reaches `stop`, on the cubic through its ends.
double crossing(const State& before, const State& after, int axis, double step, double stop) {
  const double rise = after[axis] - before[axis];
  const double first = step * before[3 + axis] - rise;
  const double second = rise - step * after[3 + axis];
  double low = 0;
  double high = 1;
  for (int halving = 0; halving < 24; ++halving) {
    const double t = (low + high) / 2;
    (before[axis] + t * rise + t * (1 - t) * (first * (1 - t) + second * t) > stop ? low : high) = t;
  }
  return high;
}

class Integrator {
 public:
  explicit Integrator(Ellipsoid& ellipsoid) : system_{equations, nullptr, 6, &ellipsoid} {}

  /// One step of the size that the tolerance allows.
  void advance(double& log_a, double limit, State& state) {
    check(gsl_odeiv2_evolve_apply(evolve_.get(), control_.get(), stepper_.get(), &system_, &log_a, limit,
                                  &step_, state.data()));
  }

  /// A step of a given size, after which the equations may change.
  void jump(double log_a, double step, State& state) {
    State error{};
    check(gsl_odeiv2_step_apply(stepper_.get(), log_a, step, state.data(), error.data(), nullptr, nullptr,
                                &system_));
    gsl_odeiv2_evolve_reset(evolve_.get());
  }

 private:
  template <class T>
  using Owned = std::unique_ptr<T, void (*)(T*)>;

  static void check(int status) {
    if (status != GSL_SUCCESS) throw Error("the collapse of an ellipsoid could not be integrated");
  }

  gsl_odeiv2_system system_;
  Owned<gsl_odeiv2_step> stepper_{gsl_odeiv2_step_alloc(gsl_odeiv2_step_rkck, 6), gsl_odeiv2_step_free};
  Owned<gsl_odeiv2_control> control_{gsl_odeiv2_control_y_new(kTolerance * kFirstStrain, kTolerance),
                                     gsl_odeiv2_control_free};
  Owned<gsl_odeiv2_evolve> evolve_{gsl_odeiv2_evolve_alloc(6), gsl_odeiv2_evolve_free};
  double step_ = 0.3;
};

}  // namespace

Shape shape_of(const std::array<double, 6>& strain) {
  const auto [xx, yy, zz, xy, xz, yz] = strain;
  const double delta = xx + yy + zz;
  const double a = xx - delta / 3;
  const double b = yy - delta / 3;
  const double c = zz - delta / 3;
  const double size = std::sqrt((a * a + b * b + c * c + 2 * (xy * xy + xz * xz + yz * yz)) / 6);
  if (size == 0) return {delta, 0, 0};
  // The eigenvalues of the traceless part are 2 size cos(angle + 2 pi k / 3).
  const double determinant = a * (b * c - yz * yz) - xy * (xy * c - yz * xz) + xz * (xy * yz - b * xz);
  const double cosine =
      std::cos(std::acos(std::clamp(determinant / (2 * size * size * size), -1.0, 1.0)) / 3);
  const double largest = 2 * size * cosine;
  const double smallest = -size * (cosine + std::sqrt(3 * (1 - cosine * cosine)));
  return {delta, (largest - smallest) / (2 * delta), 3 * (largest + smallest) / (2 * delta)};
}

double collapse_scale_factor(const Background& background, const Shape& shape,
                             const std::array<double, 3>& freeze_out, double last_scale_factor) {
  const auto [delta, e, p] = shape;
  Ellipsoid ellipsoid{&background,
                      {delta * (p - 3 * e), -2 * delta * p, delta * (p + 3 * e)},
                      {std::log(freeze_out[2]), std::log(freeze_out[1]), std::log(freeze_out[0])}};
  const double first_a = std::max(kFirstStrain / (delta + ellipsoid.tide[2]), 1e-5);
  const double first_z = 1 / first_a - 1;
  State state{};
  const double growth = background.growth(first_z);
  const double second_order = std::pow(growth * delta, 2) / 21;  // a sphere's
  for (int i = 0; i < 3; ++i) {
    const double first_order = growth * (delta + ellipsoid.tide[i]) / 3;
    const double axis = 1 - first_order - second_order;
    state[i] = std::log(axis);
    state[3 + i] = -background.growth_rate(first_z) * (first_order + 2 * second_order) / axis;
  }

  Integrator integrator(ellipsoid);
  const double limit = std::log(last_scale_factor);
  for (double log_a = std::log(first_a); log_a < limit && state[0] < kTornApart;) {
    const State before = state;
    const double start = log_a;
    integrator.advance(log_a, limit, state);
    int stopping = -1;
    double share = 2;
    for (int i = 0; i < 3; ++i) {
      if (ellipsoid.frozen[i] || state[i] > ellipsoid.stop[i]) continue;
      const double t = crossing(before, state, i, log_a - start, ellipsoid.stop[i]);
      if (t < share) std::tie(share, stopping) = std::pair(t, i);
    }
    if (stopping < 0) continue;
    const double step = share * (log_a - start);
    log_a = start + step;
    if (stopping == 0) return std::exp(log_a);
    state = before;
    integrator.jump(start, step, state);
    ellipsoid.frozen[stopping] = true;
    state[3 + stopping] = -1;  // a constant physical length
  }
  return std::numeric_limits<double>::infinity();
}

}  // namespace pp
