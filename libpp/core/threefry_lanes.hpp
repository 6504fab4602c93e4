// Threefry4x32 (Salmon et al. 2011) for each_level.hpp, after <Random123/threefry.h>. It gives that library's
// bits, from code that compilers vectorise only in long loops.

using Words __attribute__((vector_size(4 * kLanes))) = std::uint32_t;

/// Four random words for the counter in each lane.
template <int Rounds>
struct Threefry {
  [[gnu::always_inline]] Threefry(const std::array<std::uint32_t, 4>& key, const Words& first,
                                  const Words& second, const Words& third, const Words& fourth)
      : words{first, second, third, fourth} {
    constexpr std::array<std::array<int, 2>, 8> kTurns{{{R_32x4_0_0, R_32x4_0_1},
                                                        {R_32x4_1_0, R_32x4_1_1},
                                                        {R_32x4_2_0, R_32x4_2_1},
                                                        {R_32x4_3_0, R_32x4_3_1},
                                                        {R_32x4_4_0, R_32x4_4_1},
                                                        {R_32x4_5_0, R_32x4_5_1},
                                                        {R_32x4_6_0, R_32x4_6_1},
                                                        {R_32x4_7_0, R_32x4_7_1}}};
    const std::array keys{key[0], key[1], key[2], key[3],
                          SKEIN_KS_PARITY32 ^ key[0] ^ key[1] ^ key[2] ^ key[3]};
    add_key(keys, 0);
#pragma GCC unroll 20
    for (int round = 0; round < Rounds; ++round) {
      mix(words[0], words[1 + round % 2 * 2], kTurns[round % 8][0]);
      mix(words[2], words[3 - round % 2 * 2], kTurns[round % 8][1]);
      if (round % 4 == 3) add_key(keys, round / 4 + 1);
    }
  }

  Words words[4];  // NOLINT(*-avoid-c-arrays): std::array would drop the attributes

 private:
  [[gnu::always_inline]] static void mix(Words& sum, Words& turned, int bits) {
    sum += turned;
    turned = (turned << bits | turned >> (32 - bits)) ^ sum;
  }

  [[gnu::always_inline]] void add_key(const std::array<std::uint32_t, 5>& keys, std::uint32_t serial) {
#pragma GCC unroll 4
    for (int word = 0; word < 4; ++word) words[word] += keys[(serial + word) % 5] + (word == 3 ? serial : 0);
  }
};
