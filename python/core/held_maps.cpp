#include "python/core/held_maps.hpp"

#include <algorithm>

#include "libpp/core/mpi.hpp"
#include "maps/output/car_file.hpp"

namespace pp::python {
namespace {

/// Rows start in the south, and ranks in the north.
CarGrid own_rows(const PixelSet& pixels) {
  const CarGrid whole = frame_of(pixels);
  const auto end_of = [&](int rank) {
    return std::clamp<std::int64_t>(whole.ring_of_row(pixels.first_ring(rank)) + 1, 0, whole.frame().height);
  };
  const int rank = rank_of(pixels.comm());
  return whole.part(0, end_of(rank + 1), whole.frame().width, end_of(rank) - end_of(rank + 1));
}

/// Calls visit(place among the pixels, place in the image) for each pixel.
template <class Visit>
void for_each_pixel(const PixelSet& pixels, const CarGrid& rows, const Visit& visit) {
  for (const PixelRun& run : pixels.runs()) {
    const std::int64_t start = rows.ring_of_row(run.ring) * rows.frame().width, first = index_in_ring(run);
    for (std::int64_t j = 0; j < run.count; ++j)
      visit(run.offset + j, start + rows.index_of_column(first + j));
  }
}

}  // namespace

void HeldMaps::take_observed(const PolarisedMap& map, const Cards& cards) {
  const auto held = std::make_shared<HeldMap>(HeldMap{map[0].info, cards, 3, {}});
  held->values.reserve(3 * map[0].values.size());
  for (const SkyMap& part : map)
    held->values.insert(held->values.end(), part.values.begin(), part.values.end());
  maps_.push_back(held);
}

void HeldMaps::take_sky(Sky sky) {
  auto place = maps_.begin();
  for (SkyMap& map : sky.maps)
    place =
        maps_.insert(place, std::make_shared<HeldMap>(HeldMap{map.info, {}, 1, std::move(map.values)})) + 1;
  pixels_ = std::move(sky.pixels);
  if (!pixels().pixelization().car()) return;
  rows_ = own_rows(pixels());
  for (const std::shared_ptr<HeldMap>& map : maps_) make_image(*map);
}

void HeldMaps::make_image(HeldMap& map) const {
  const CarGrid& rows = rows_.value();
  const std::int64_t size = rows.frame().width * rows.frame().height;
  std::vector<float> image(map.planes * size);
  for (int index = 0; index < map.planes; ++index) {
    const float* from = map.values.data() + index * pixels().local_size();
    float* to = image.data() + index * size;
    for_each_pixel(pixels(), rows, [&](std::int64_t pixel, std::int64_t place) { to[place] = from[pixel]; });
  }
  map.values = std::move(image);
}

SkyMap HeldMaps::plane(const HeldMap& map, int index) const {
  const std::int64_t size = std::ssize(map.values) / map.planes;
  const float* from = map.values.data() + index * size;
  if (!rows_) return {map.info, {from, from + size}};
  std::vector<float> to(pixels().local_size());
  for_each_pixel(pixels(), *rows_, [&](std::int64_t pixel, std::int64_t place) { to[pixel] = from[place]; });
  return {map.info, std::move(to)};
}

}  // namespace pp::python
