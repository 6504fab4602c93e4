// The search for a field's maxima, for each_level.hpp.

/// A bit for each site of a vector that passes `least` and its six neighbours, or five at the ends of a row.
PP_LANE_FUNCTION std::uint32_t ridges_in(const Slice& field, int y, int z, float least) {
  const float* row = field.row(0, y) + z;
  Floats bar = all_lanes(least);
  for (const float* other : {field.row(-1, y), field.row(1, y), field.row(0, y - 1), field.row(0, y + 1)})
    bar = higher(bar, load_lanes(other + z));
  if (z > 0) bar = higher(bar, load_lanes(row - 1));
  if (z + kLanes < kTileCells) bar = higher(bar, load_lanes(row + 1));
  return lane_bits(load_lanes(row) > bar);
}

/// Looks in one plane, and returns the highest value at the sites that it looks at, or zero.
PP_KERNEL float add_maxima(const Slice& field, int filter, const Index3& first, const Index3& last,
                           double threshold, std::vector<Candidate>& candidates) {
  constexpr int kWord = 64;
  const auto least = static_cast<float>(kBelowTop * threshold);
  const int last_start = std::max(first[2], last[2] + 1 - kLanes);
  Floats highest{};
  for (int y = first[1]; y <= last[1]; ++y) {
    Floats top{};
    for (int z = first[2]; z <= last[2]; z += kLanes)
      top = higher(top, load_lanes(field.row(0, y) + std::min(z, last_start)));
    highest = higher(highest, top);
    if (!any_lane(top > least)) continue;
    std::array<std::uint64_t, kTileCells / kWord> ridges{};
#pragma GCC unroll 16
    for (int z = 0; z < kTileCells; z += kLanes)
      ridges[z / kWord] |= std::uint64_t{ridges_in(field, y, z, least)} << z % kWord;
    for (int word = 0; word < std::ssize(ridges); ++word) {
      for (std::uint64_t bits = ridges[word]; bits != 0; bits &= bits - 1) {
        const int z = word * kWord + std::countr_zero(bits);
        const auto candidate =
            z < first[2] || z > last[2] ? std::nullopt : maximum_at(field, {field.x, y, z}, filter);
        if (candidate && candidate->height > threshold) candidates.push_back(*candidate);
      }
    }
  }
  float result = 0;
  for (int lane = 0; lane < kLanes; ++lane) result = std::max(result, highest[lane]);
  return result;
}
