#include "libpp/io/fits_image.hpp"

#include <cmath>

#include "libpp/core/error.hpp"

namespace pp {

FitsImage::FitsImage(const std::filesystem::path& path)
    : name_(path.string()), file_(path), cards_(file_.cards()) {
  unescape_own_cards(cards_);
}

std::int64_t FitsImage::planes() const {
  int status = 0;
  LONGLONG start = 0;
  file_.check(fits_get_hduaddrll(file_.get(), nullptr, &start, nullptr, &status));
  double planes = 1;
  double bytes = std::abs(find_number(cards_, "BITPIX").value_or(0)) / 8;
  for (std::int64_t axis = 1; axis <= find_integer(cards_, "NAXIS").value_or(0); ++axis) {
    const double length = find_number(cards_, "NAXIS" + std::to_string(axis)).value_or(0);
    bytes *= length;
    if (axis > 2) planes *= length;
  }
  if (!(bytes > 0)) throw InputError(name_ + " holds an image without pixels");
  if (static_cast<double>(start) + bytes > static_cast<double>(std::filesystem::file_size(file_.content())))
    throw InputError(name_ + " is cut short: it holds fewer pixels than its header claims");
  return std::llround(planes);
}

void FitsImage::read(std::int64_t first, std::span<double> values) const {
  int status = 0;
  int any_null = 0;
  file_.check(fits_read_img_dbl(file_.get(), 1, first + 1, std::ssize(values), NAN, values.data(), &any_null,
                                &status));
}

}  // namespace pp
