#pragma once

#include <string>

#include "libpp/catalog/fields.hpp"

namespace pp::catalog {

/// How the mass that a plan takes becomes M200m.
class MassRule {
 public:
  MassRule(const ColumnPlan& plan, const Background& background) : plan_(plan), background_(background) {}

  bool needs_redshift() const { return plan_.mass != kM200m && plan_.mass != kRadius; }
  double m200m(double mass, double z) const;
  /// A sentence to print; empty if there is nothing to do.
  std::string describe() const;

 private:
  double halo_density() const;

  const ColumnPlan& plan_;
  const Background& background_;
};

}  // namespace pp::catalog
