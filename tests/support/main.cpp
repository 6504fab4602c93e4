#include <gtest/gtest.h>

#include <string>

#include "libpp/core/mpi.hpp"
#include "libpp/core/vector_level.hpp"

int main(int argc, char** argv) {
  const pp::MpiSession session;
  testing::InitGoogleTest(&argc, argv);
  // An argument names a narrower vector level.
  if (argc > 1 && PP_HAS_LEVELS) pp::vector_bits = std::min(pp::vector_bits, std::stoi(argv[1]));
  if (pp::rank_of(MPI_COMM_WORLD) > 0) GTEST_FLAG_SET(brief, true);
  return RUN_ALL_TESTS();
}
