#include <fitsio.h>
#include <fmt/format.h>

#include <cstdlib>

#include "libpp/core/error.hpp"
#include "libpp/io/fits.hpp"
#include "libpp/io/fits_image.hpp"
#include "libpp/io/fits_text.hpp"

namespace pp {
namespace {

constexpr std::int64_t kBlockBytes = 2880;
constexpr int kRoundTripDigits = -17;

/// A FITS file in memory, in which CFITSIO formats headers. Its calls do nothing once the status is set.
class HeaderDraft {
 public:
  HeaderDraft() { fits_create_file(&file_, "mem://", &status_); }
  ~HeaderDraft() {
    int ignored = 0;
    if (file_ != nullptr) fits_delete_file(file_, &ignored);
  }
  HeaderDraft(const HeaderDraft&) = delete;
  HeaderDraft& operator=(const HeaderDraft&) = delete;

  void start_primary() { fits_create_img(file_, BYTE_IMG, 0, nullptr, &status_); }

  /// Its axes have no length, or CFITSIO would allocate the pixels.
  void start_image(std::size_t axes) {
    std::vector<long> lengths(axes);
    fits_create_img(file_, FLOAT_IMG, static_cast<int>(axes), lengths.data(), &status_);
    fits_write_key_longwarn(file_, &status_);
  }

  void start_table(const std::string& extension, std::vector<FitsColumn> columns) {
    std::vector<std::string> forms;
    std::vector<char*> form_pointers;
    std::vector<char*> name_pointers;
    forms.reserve(columns.size());
    for (FitsColumn& column : columns) {
      form_pointers.push_back(forms.emplace_back(fmt::format("{}{}", column.repeat, column.type)).data());
      name_pointers.push_back(column.name.data());
    }
    fits_create_tbl(file_, BINARY_TBL, 0, static_cast<int>(columns.size()), name_pointers.data(),
                    form_pointers.data(), nullptr, extension.c_str(), &status_);
    fits_write_key_longwarn(file_, &status_);
    for (std::size_t i = 0; i < columns.size(); ++i) {
      fits_modify_comment(file_, fmt::format("TTYPE{}", i + 1).c_str(), columns[i].comment.c_str(), &status_);
      add({fmt::format("TUNIT{}", i + 1), columns[i].unit, ""});
    }
  }

  void add(const Card& card) {
    const char* key = card.key.c_str();
    const char* comment = card.comment.c_str();
    if (const auto* flag = std::get_if<bool>(&card.value)) {
      fits_write_key_log(file_, key, *flag ? 1 : 0, comment, &status_);
    } else if (const auto* whole = std::get_if<std::int64_t>(&card.value)) {
      fits_write_key_lng(file_, key, *whole, comment, &status_);
    } else if (const auto* real = std::get_if<double>(&card.value)) {
      // Fewer digits where they are enough, so that 0.68 reads as 0.68.
      const bool is_short = std::strtod(fmt::format("{:.15g}", *real).c_str(), nullptr) == *real;
      fits_write_key_dbl(file_, key, *real, is_short ? -15 : kRoundTripDigits, comment, &status_);
    } else {
      const std::string text = escape_fits_text(std::get<std::string>(card.value));
      fits_write_key_longstr(file_, key, text.c_str(), comment, &status_);
    }
  }

  /// The current header, in whole blocks.
  std::string text() {
    char* cards = nullptr;
    int count = 0;
    fits_hdr2str(file_, 0, nullptr, 0, &cards, &count, &status_);
    const std::unique_ptr<char, decltype(&std::free)> owner(cards, &std::free);
    if (status_ != 0) throw Error("cannot format a FITS header: " + fits_status_text(status_));
    std::string header(cards);
    header.resize((header.size() + kBlockBytes - 1) / kBlockBytes * kBlockBytes, ' ');
    return header;
  }

 private:
  fitsfile* file_ = nullptr;
  int status_ = 0;
};

}  // namespace

RowLayout fits_layout(const std::string& extension, const std::vector<FitsColumn>& columns,
                      const Cards& cards) {
  std::int64_t row_bytes = 0;
  for (const FitsColumn& column : columns) {
    row_bytes += column.repeat * (column.type == 'K' || column.type == 'D' ? 8 : 4);
  }
  const auto header = [=](std::int64_t rows) {
    HeaderDraft draft;
    draft.start_primary();
    const std::string primary = draft.text();
    draft.start_table(extension, columns);
    for (const Card& card : cards) draft.add(card);
    // The draft has no rows, or CFITSIO would allocate them. The standard makes NAXIS2 the fifth card.
    constexpr std::size_t kRowCountAt = 4 * 80 + 10;
    return primary + draft.text().replace(kRowCountAt, 20, fmt::format("{:20}", rows));
  };
  return {row_bytes, header, kBlockBytes};
}

RowLayout fits_image_layout(const std::vector<std::int64_t>& axes, const Cards& cards) {
  const auto header = [=](std::int64_t /*rows*/) {
    HeaderDraft draft;
    draft.start_image(axes.size());
    for (const Card& card : cards) draft.add(card);
    std::string text = draft.text();
    // The standard makes NAXIS1 the fourth card.
    for (std::size_t i = 0; i < axes.size(); ++i)
      text.replace((3 + i) * 80 + 10, 20, fmt::format("{:20}", axes[i]));
    return text;
  };
  return {4 * axes.at(0), header, kBlockBytes};
}

}  // namespace pp
