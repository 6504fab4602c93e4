#pragma once

#include <string>

#include "libpp/catalog/row_source.hpp"

namespace pp::catalog {

/// Gives each entry of a plan its unit, and says where that came from. Throws an InputError that names the
/// key to set.
void set_units(const std::string& file, const SourceInfo& source, const CatalogOptions& options, double h,
               ColumnPlan& plan);

}  // namespace pp::catalog
