#include "libpp/core/random.hpp"

#include <gsl/gsl_randist.h>

#include "libpp/core/simd.hpp"

namespace pp {
namespace {

/// Lets GSL's distributions draw from a Random.
const gsl_rng_type kGslAdapter{
    "philox",
    0xffffffffUL,
    0,
    sizeof(Random),
    nullptr,
    [](void* state) -> unsigned long { return static_cast<Random*>(state)->bits(); },
    [](void* state) { return static_cast<Random*>(state)->uniform(); }};

PP_VECTORISED void fill_blocks(r123::Philox4x32::ctr_type first, r123::Philox4x32::key_type key, int blocks,
                               std::uint32_t* numbers) {
  for (int i = 0; i < blocks; ++i) {
    const auto block = r123::Philox4x32()({{first.v[0] + i, first.v[1], first.v[2], first.v[3]}}, key);
    for (std::int64_t word = 0; word < 4; ++word) numbers[4 * std::int64_t{i} + word] = block.v[word];
  }
}

}  // namespace

void Random::fill(std::span<std::uint32_t> numbers) {
  const auto blocks = static_cast<int>(numbers.size() / 4);
  fill_blocks(counter_, key_, blocks, numbers.data());
  counter_[0] += blocks;
}

std::int64_t Random::poisson(double mean) {
  // GSL counts in 32 bits; a sum of Poisson numbers is a Poisson number.
  constexpr double kLargestMean = 1e9;
  const gsl_rng generator{&kGslAdapter, this};
  std::int64_t count = 0;
  for (; mean > kLargestMean; mean -= kLargestMean) count += gsl_ran_poisson(&generator, kLargestMean);
  return count + gsl_ran_poisson(&generator, mean);
}

}  // namespace pp
