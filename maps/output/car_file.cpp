#include "maps/output/car_file.hpp"

#include <algorithm>

#include "libpp/core/mpi.hpp"
#include "libpp/io/bytes.hpp"
#include "libpp/io/fits_image.hpp"

namespace pp {
namespace {

void encode_row(const CarGrid& car, const PixelSet& pixels, const SkyMap& map, std::int64_t ring,
                std::byte* out) {
  std::fill_n(out, sizeof(float) * car.frame().width, std::byte{0});
  for (const PixelRun& run : pixels.runs_of_ring(ring)) {
    const std::int64_t first = index_in_ring(run);
    for (std::int64_t j = 0; j < run.count; ++j) {
      std::byte* place = out + sizeof(float) * car.index_of_column(first + j);
      put<std::endian::big>(place, map.values[run.offset + j]);
    }
  }
}

}  // namespace

CarGrid read_car_template(const std::filesystem::path& path) {
  return CarGrid::from_cards(FitsImage(path).cards(), path.string());
}

CarGrid frame_of(const PixelSet& pixels) {
  const CarGrid& car = pixels.pixelization().car().value();
  const std::span<const PixelRun> runs = pixels.global_runs();
  if (runs.empty()) return car.part(0, 0, 1, 1);
  // A template keeps its own frame.
  if (car.frame().width * car.frame().height < pixels.pixelization().size()) return car;
  // A cone's widest ring holds the columns of all the others.
  std::vector<std::int64_t> counts(car.ring_count() + 1);
  for (const PixelRun& run : runs) counts[run.ring] += run.count;
  const auto widest = std::ranges::max_element(counts);
  const PixelRun& first = *std::ranges::find(runs, widest - counts.begin(), &PixelRun::ring);
  const std::int64_t left =
      *widest == car.ring_length() ? 0 : car.index_of_column(index_in_ring(first) + first.count - 1);
  return car.part(left, car.ring_of_row(runs.back().ring), *widest, runs.back().ring - runs.front().ring + 1);
}

void write_car_image(const std::filesystem::path& path, const PixelSet& pixels, std::span<const SkyMap> maps,
                     const Cards& extra) {
  const CarGrid car = frame_of(pixels);
  const CarFrame& frame = car.frame();
  std::vector<std::int64_t> axes{frame.width, frame.height};
  Cards cards = car.cards();
  if (find_text(extra, "CTYPE3")) axes.push_back(std::ssize(maps));
  cards.insert(cards.end(), extra.begin(), extra.end());
  RowFile file(pixels.comm(), path, fits_image_layout(axes, cards));
  for (const SkyMap& map : maps) {
    // The rows start in the south, which the last rank holds.
    for (int rank = size_of(pixels.comm()) - 1; rank >= 0; --rank) {
      const std::int64_t last = std::min(pixels.first_ring(rank + 1) - 1, car.ring_of_row(0));
      const std::int64_t rows =
          last + 1 - std::max(pixels.first_ring(rank), car.ring_of_row(frame.height - 1));
      const std::size_t row_bytes = sizeof(float) * frame.width;
      file.append(rank == rank_of(pixels.comm()) ? std::max<std::int64_t>(rows, 0) : 0, row_bytes,
                  [&](std::size_t first, std::size_t count, std::byte* out) {
                    for (std::size_t i = 0; i < count; ++i)
                      encode_row(car, pixels, map, last - static_cast<std::int64_t>(first + i),
                                 out + i * row_bytes);
                  });
    }
  }
  file.close();
}

}  // namespace pp
