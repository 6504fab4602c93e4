#pragma once

#include <filesystem>
#include <vector>

#include "libpp/core/abundance_row.hpp"
#include "libpp/io/text.hpp"

namespace pp {

/// Reads a text table of redshift, M200m in Msun and n(>M) per comoving Mpc^3, in that order or under the
/// names REDSHIFT, M200M and N. The rows come back sorted by redshift, then mass.
std::vector<AbundanceRow> read_abundance_file(const std::filesystem::path& path);
std::vector<AbundanceRow> read_abundance_file(LineReader lines);

}  // namespace pp
