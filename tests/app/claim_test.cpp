#include "app/run/claim.hpp"

#include <gtest/gtest.h>

#include <atomic>

#include "tests/app/scratch.hpp"

namespace pp::app {
namespace {

constexpr const char* kElsewhere = "node7 12 34 another-machine ";

TEST(Claim, HasOneHolderAtATime) {
  const Scratch scratch;
  Claim second(scratch.path / "lock");
  {
    Claim first(scratch.path / "lock");
    EXPECT_FALSE(first.take(0));
    EXPECT_TRUE(second.take(0));
    EXPECT_TRUE(first.held());
    EXPECT_FALSE(second.held());
  }
  EXPECT_FALSE(second.take(0));
  EXPECT_TRUE(second.held());
}

TEST(Claim, ItsHolderKeepsChangingTheFile) {
  const Scratch scratch;
  Claim claim(scratch.path / "lock", 0.01);
  ASSERT_FALSE(claim.take(0));
  const std::string first = scratch.read("lock");
  for (int tries = 0; tries < 10000 && scratch.read("lock") == first; ++tries) usleep(1000);
  EXPECT_NE(scratch.read("lock"), first);
}

TEST(Claim, AHolderElsewhereKeepsItWhileItChangesTheFile) {
  const Scratch scratch;
  scratch.write("lock", kElsewhere);
  std::atomic<bool> done = false;
  std::thread holder([&] {
    for (int beat = 0; !done; ++beat, usleep(1000)) std::fstream(scratch.path / "lock") << kElsewhere << beat;
  });
  EXPECT_EQ(Claim(scratch.path / "lock").take(0), "process 12 on node7");
  done = true;
  holder.join();
}

TEST(Claim, ASilentOrUnnamedHolderLosesIt) {
  const Scratch scratch;
  for (const char* left : {kElsewhere, ""}) {
    scratch.write("lock", left);
    Claim claim(scratch.path / "lock", 0.1);
    EXPECT_FALSE(claim.take(0));
    EXPECT_TRUE(claim.held());
  }
}

}  // namespace
}  // namespace pp::app
