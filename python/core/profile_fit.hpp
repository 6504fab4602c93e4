#pragma once

#include <functional>
#include <span>
#include <vector>

#include "maps/paint/profile_table.hpp"

namespace pp::python {

/// A halo's radius and profile as functions of arrays that are equally long. Each may throw an Error.
struct ArrayModel {
  using Values = std::vector<double>;
  std::function<Values(const Values& mass, const Values& z)> radius;
  /// Empty if there is only a radius.
  std::function<Values(const Values& r, const Values& mass, const Values& z)> profile;
};

/// Answers the host's many small questions from a few large calls to a model. It fits polynomials to the
/// model in patches of mass and redshift, checks them at other points, and halves a patch that is off. Where
/// halving does not help, the model itself is asked. The answers do not depend on the order of the questions.
class ProfileFit {
 public:
  explicit ProfileFit(ArrayModel model);
  ~ProfileFit();

  double radius(double mass, double z) const;
  void profile(double mass, double z, std::span<const double> r, std::span<double> values) const;

  struct Patch;

 private:
  struct Place;
  Place locate(double mass, double z) const;

  ArrayModel model_;
  LazySlots<Patch> roots_;
};

}  // namespace pp::python
