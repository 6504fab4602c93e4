#include "libpp/io/abundance_file.hpp"
#include "libpp/io/table_reader.hpp"
#include "libpp/io/units.hpp"
#include "tests/fuzz/fuzz.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace pp;
  using namespace pp::fuzz;
  const std::string_view bytes = as_text(data, size);
  accept_or_refuse([&] {
    // Decoding is complete: a second pass changes nothing. A second mark on a line would be dropped.
    LineReader lines = lines_of(bytes);
    const std::string text = read_text(lines, 1 << 20);
    LineReader again = lines_of("\n" + text);
    require(text.find("\xef\xbb\xbf") != std::string::npos || read_text(again, 1 << 21).substr(1) == text);
  });
  accept_or_refuse([&] {
    TableReader table(lines_of(bytes));
    const auto headings = table.headings([](const std::string&) { return true; });
    require(headings.empty() || headings.size() == table.width());
    for (const Heading& heading : headings) {
      for (const Dimension dimension : {Dimension::kLength, Dimension::kMass, Dimension::kVolume}) {
        require(parse_unit(heading.unit, dimension, 0.7).value_or(Unit{}).factor >= 0);
      }
    }
    while (table.next()) {
      for (std::size_t column = 0; column < table.width(); ++column)
        require(std::isfinite(table.number(column)));
    }
  });
  accept_or_refuse([&] { require(!read_abundance_file(lines_of(bytes)).empty()); });
  return 0;
}
