#include "libpp/io/fits.hpp"
#include "maps/output/map_file.hpp"
#include "tests/fuzz/fuzz.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace pp;
  using namespace pp::fuzz;
  const std::filesystem::path path = file_of(as_text(data, size));
  accept_or_refuse([&] {
    const FitsTable table(path);
    if (!find_text(table.cards(), "ORDERING")) return read_catalog(path, {});
    // A small partial map may rightly ask for a large sky.
    if (find_integer(table.cards(), "NSIDE") > 64) return;
    const MapFile map = read_map(path);
    require(std::ssize(map.values) == 12 * map.nside * map.nside);
  });
  return 0;
}
