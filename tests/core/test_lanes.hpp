// For each_level.hpp.

#include "libpp/core/threefry_lanes.hpp"

/// For the counters that start with 0, 1 and so on.
PP_KERNEL std::vector<std::array<std::uint32_t, 4>> random_words(const std::array<std::uint32_t, 4>& key,
                                                                 const std::array<std::uint32_t, 3>& rest) {
  const Threefry<13> bits(key, reinterpret_cast<Words>(lane_numbers()), rest[0] + Words{}, rest[1] + Words{},
                          rest[2] + Words{});
  std::vector<std::array<std::uint32_t, 4>> words(kLanes);
  for (int lane = 0; lane < kLanes; ++lane) {
    for (int word = 0; word < 4; ++word) words[lane][word] = bits.words[word][lane];
  }
  return words;
}
