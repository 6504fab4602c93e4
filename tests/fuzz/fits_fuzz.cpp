#include "maps/output/map_file.hpp"
#include "tests/fuzz/fuzz.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace pp;
  using namespace pp::fuzz;
  const std::filesystem::path path = file_of(as_text(data, size));
  accept_or_refuse([&] {
    CatalogOptions options;
    options.format = CatalogFormat::kFits;
    if (!is_map_file(path)) return read_catalog(path, options);
    const MapFile map = read_map(path, size % 2 == 0 ? "" : "2");
    std::int64_t seen = 0, last = -1;
    for (const auto& [begin, end] : map.seen) {
      require(last < begin && begin < end && end <= map.pixelization().size());
      seen += end - begin;
      last = end;
    }
    require(std::ssize(map.values) == seen);
  });
  return 0;
}
