#include "app/run/checkpoints.hpp"

#include <gtest/gtest.h>

#include "libpp/core/error.hpp"
#include "tests/app/scratch.hpp"

namespace pp::app {
namespace {

class MpiCheckpoints : public testing::Test {
 protected:
  /// Each call is a new run in the same folder.
  Checkpoints reopen() const { return {MPI_COMM_WORLD, scratch.path}; }

  void save(const std::string& text) const {
    const std::string own = text + std::to_string(rank);
    reopen().save("work", {std::as_bytes(std::span(own))});
  }

  std::string load() const {
    Checkpoints checkpoints = reopen();
    std::string text(checkpoints.size("work").value_or(0), ' ');
    if (text.empty()) return "nothing";
    checkpoints.load("work", {std::as_writable_bytes(std::span(text))});
    EXPECT_EQ(text.back(), '0' + rank);
    return text.substr(0, text.size() - 1);
  }

  std::string slot(int serial) const {
    return "work." + std::to_string(rank) + "." + std::to_string(serial % 2);
  }

  Scratch scratch;
  int rank = rank_of(MPI_COMM_WORLD);
  bool last_rank = rank == size_of(MPI_COMM_WORLD) - 1;
};

TEST_F(MpiCheckpoints, GivesEachRankItsLastSave) {
  EXPECT_EQ(load(), "nothing");
  for (const char* text : {"a long first one", "second", "3rd", ""}) {
    save(text);
    EXPECT_EQ(load(), text);
  }
  EXPECT_THROW(reopen().load("work", {}), Error);
}

TEST_F(MpiCheckpoints, AnotherNumberOfRanksLoadsTheSameArrays) {
  const std::string letters(rank + 1, static_cast<char>('a' + rank));
  const std::string digit = std::to_string(rank);
  reopen().save("work", {std::as_bytes(std::span(letters)), {}, std::as_bytes(std::span(digit))});
  MPI_Barrier(MPI_COMM_WORLD);
  if (!last_rank) return;
  const int ranks = size_of(MPI_COMM_WORLD);
  std::string all_letters(ranks * (ranks + 1) / 2, ' ');
  std::string digits(ranks, ' ');
  Checkpoints(MPI_COMM_SELF, scratch.path)
      .load("work",
            {std::as_writable_bytes(std::span(all_letters)), {}, std::as_writable_bytes(std::span(digits))});
  EXPECT_TRUE(std::string("abbccc").starts_with(all_letters));
  EXPECT_TRUE(std::string("012").starts_with(digits));
}

TEST_F(MpiCheckpoints, AllRanksFallBackIfOneWasCutShortAnywhere) {
  save("first");
  for (std::size_t kept = 0; kept < 55; ++kept) {
    save("second");
    if (last_rank) std::filesystem::resize_file(scratch.path / slot(2), kept);
    EXPECT_EQ(load(), "first");
  }
}

TEST_F(MpiCheckpoints, AHalfOverwrittenSaveIsNotTrusted) {
  save("first");
  save("second");
  std::string bytes = scratch.read(slot(2));
  bytes[bytes.size() - 3] ^= 1;
  if (last_rank) scratch.write(slot(2), bytes);
  EXPECT_EQ(load(), "first");
}

TEST_F(MpiCheckpoints, SavesOfTwoAttemptsAreNeverMixed) {
  save("first");
  save("second");
  const std::string whole = scratch.read(slot(2));
  if (last_rank) std::filesystem::remove(scratch.path / slot(2));
  EXPECT_EQ(load(), "first");
  // The next attempt dies when only the last rank has saved.
  if (last_rank && rank > 0) scratch.write(slot(2), whole);
  EXPECT_EQ(load(), "first");
}

}  // namespace
}  // namespace pp::app
