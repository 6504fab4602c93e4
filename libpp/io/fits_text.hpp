#pragma once

#include <string>
#include <string_view>

namespace pp {

/// Writes as %XX the bytes that a FITS string would lose: all but printable ASCII, a final blank or
/// ampersand, and a percent sign that could be taken for such an escape.
std::string escape_fits_text(std::string_view text);
std::string unescape_fits_text(std::string_view text);

/// CFITSIO's words for a status code.
std::string fits_status_text(int status);

}  // namespace pp
