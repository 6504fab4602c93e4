#include "libpp/core/random.hpp"

#include <gsl/gsl_randist.h>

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

}  // namespace

std::int64_t Random::poisson(double mean) {
  // GSL counts in 32 bits; a sum of Poisson numbers is a Poisson number.
  constexpr double kLargestMean = 1e9;
  const gsl_rng generator{&kGslAdapter, this};
  std::int64_t count = 0;
  for (; mean > kLargestMean; mean -= kLargestMean) count += gsl_ran_poisson(&generator, kLargestMean);
  return count + gsl_ran_poisson(&generator, mean);
}

}  // namespace pp
