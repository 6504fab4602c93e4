#pragma once

#include <string>
#include <vector>

#include "libpp/catalog/row_source.hpp"
#include "libpp/io/table_reader.hpp"

namespace pp::catalog {

/// Takes the redshift, box, cosmology and units from the lines above any table, such as "# z = 1, box = 256
/// Mpc", "#Om = 0.27; Ol = 0.73; h = 0.7" and "#Units: Masses in Msun / h".
void read_text_header(const std::string& file, const std::vector<TextLine>& lines, SourceInfo& info);

}  // namespace pp::catalog
