#include <gtest/gtest.h>

#include "libpp/core/mpi.hpp"

int main(int argc, char** argv) {
  const pp::MpiSession session;
  testing::InitGoogleTest(&argc, argv);
  if (pp::rank_of(MPI_COMM_WORLD) > 0) GTEST_FLAG_SET(brief, true);
  return RUN_ALL_TESTS();
}
