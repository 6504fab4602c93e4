#pragma once

#include <fitsio.h>

#include <cstdint>
#include <filesystem>
#include <string>

#include "libpp/io/cards.hpp"

namespace pp {

/// A FITS file that is open at its primary header, for the readers of tables and images. The path is taken
/// literally, and the file may be gzipped. Every failure is an InputError that names the file.
class FitsFile {
 public:
  explicit FitsFile(const std::filesystem::path& path);

  fitsfile* get() const { return open_.file; }
  /// Where the unpacked bytes are.
  const std::filesystem::path& content() const { return content_; }
  /// Those of the current header.
  Cards cards() const;
  /// Looks at the header at this offset before CFITSIO does.
  void screen_header(std::int64_t offset) const;
  void check(int status) const;

 private:
  struct Open {
    Open() = default;
    Open(const Open&) = delete;
    Open& operator=(const Open&) = delete;
    ~Open();

    int descriptor = -1;
    fitsfile* file = nullptr;
  };

  std::string name_;
  std::filesystem::path content_;
  Open open_;
};

/// Undoes escape_fits_text() if ppsky wrote the cards.
void unescape_own_cards(Cards& cards);

}  // namespace pp
