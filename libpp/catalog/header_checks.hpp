#pragma once

#include <optional>
#include <string>

#include "libpp/catalog/row_source.hpp"

/// What a file's header states, held against what the user does.
namespace pp::catalog {

/// By more than the rounding of a header or of what a user types.
bool differ(double a, double b);

/// Such as "FILE was made with cosmology.h = 0.73, but this command uses 0.68"; empty if they agree.
std::string cosmology_conflict(const std::string& file, const CosmologyParameters& own,
                               const CosmologyParameters& used);

/// Keeps those of a header's parameters that a universe can have, and warns if it is not flat.
void state_cosmology(const std::string& file, PartialCosmology stated, std::optional<double> omega_lambda,
                     SourceInfo& info);

}  // namespace pp::catalog
