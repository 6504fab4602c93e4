#include <gmock/gmock.h>

#include <cmath>

#include "libpp/core/error.hpp"
#include "libpp/core/mpi.hpp"
#include "libpp/core/parallel.hpp"
#include "libpp/core/random.hpp"
#include "libpp/core/table.hpp"
#include "libpp/lattice/pages.hpp"

namespace pp {
namespace {

TEST(Random, IsPhilox) {
  // The known answer of Philox4x32-10 for a zero key and counter (Salmon et al. 2011).
  Random random(0, Purpose::kLattice, 0);
  EXPECT_EQ(random.bits(), 0x6627e8d5U);
  EXPECT_EQ(random.bits(), 0xe169c58dU);
}

TEST(Random, FillGivesTheSameStream) {
  Random one(5, Purpose::kPlugin, 6);
  Random many = one;
  std::vector<std::uint32_t> numbers(100);
  many.fill(numbers);
  for (const std::uint32_t number : numbers) EXPECT_EQ(number, one.bits());
  EXPECT_EQ(many.bits(), one.bits());
}

TEST(Random, EveryPartOfTheKeyCounts) {
  const std::uint64_t high = std::uint64_t{1} << 40;
  const std::uint32_t first = Random(1, Purpose::kPlugin, 1, 1).bits();
  EXPECT_NE(Random(1 + high, Purpose::kPlugin, 1, 1).bits(), first);
  EXPECT_NE(Random(1, Purpose::kDrawnHalos, 1, 1).bits(), first);
  EXPECT_NE(Random(1, Purpose::kPlugin, 1 + high, 1).bits(), first);
  EXPECT_NE(Random(1, Purpose::kPlugin, 1, 2).bits(), first);
}

TEST(Random, PoissonHasItsMeanAndVariance) {
  constexpr int kDraws = 20000;
  Random random(3, Purpose::kPlugin, 0);
  for (const double mean : {0.2, 7.0, 300.0, 6e9}) {
    double sum = 0;
    double squares = 0;
    for (int i = 0; i < kDraws; ++i) {
      const double pull = (static_cast<double>(random.poisson(mean)) - mean) / std::sqrt(mean);
      sum += pull;
      squares += pull * pull;
    }
    EXPECT_NEAR(sum / kDraws, 0, 4 / std::sqrt(kDraws));
    EXPECT_NEAR(squares / kDraws, 1, 4 * std::sqrt((2 + 1 / mean) / kDraws));
  }
}

TEST(Table, IsExactForACubic) {
  const auto cubic = [](double x) { return 2 * x * x * x - x + 3; };
  const Table table = Table::sample(-1, 2, 7, cubic);
  for (const double x : {-1.0, -0.9, 0.3, 1.0, 1.97, 2.0}) EXPECT_NEAR(table(x), cubic(x), 1e-12);
}

TEST(ParallelFor, CarriesAnExceptionOut) {
  const auto body = [](std::int64_t i) {
    if (i == 17) throw InputError("17");
  };
  EXPECT_THROW(parallel_for(100, body), InputError);
}

TEST(ParallelFor, StopsWhenHalted) {
  std::atomic<int> done = 0;
  const auto body = [&](std::int64_t) {
    ++done;
    parallel_work_is_halted = true;
  };
  EXPECT_THROW(parallel_for(100000, body), Error);
  parallel_work_is_halted = false;
  EXPECT_LT(done, 10000);
}

TEST(Share, IsEvenPastTwoToThe31) {
  const std::int64_t cells = std::int64_t{6144} * 6144 * 6144;
  EXPECT_EQ(share_begin(cells + 5, 1000, 1000), cells + 5);
  EXPECT_EQ(share_begin(cells, 3, 4), cells / 4 * 3);
}

TEST(MpiCore, LongMessagesArriveWholeAndInRankOrder) {
  const int rank = rank_of(MPI_COMM_WORLD);
  const auto message = [](int from, int to) {
    std::vector<std::byte> bytes(std::size_t{10} * from + to + 8);
    for (std::size_t i = 0; i < bytes.size(); ++i) bytes[i] = static_cast<std::byte>(i + from * 50L);
    return bytes;
  };
  std::vector<std::vector<std::byte>> outgoing;
  std::vector<std::byte> expected;
  for (int other = 0; other < size_of(MPI_COMM_WORLD); ++other) {
    outgoing.push_back(message(rank, other));
    std::ranges::copy(message(other, rank), std::back_inserter(expected));
  }
  std::vector<std::byte> received;
  const auto room = [&](std::size_t size) {
    received.resize(size);
    return received.data();
  };
  exchange_bytes(MPI_COMM_WORLD, std::vector<std::span<const std::byte>>(outgoing.begin(), outgoing.end()),
                 room, 3);
  EXPECT_EQ(received, expected);
  EXPECT_EQ(sum_before(MPI_COMM_WORLD, std::int64_t{1} << 33), std::int64_t{rank} << 33);
}

TEST(Messages, PassTwoToThe31Bytes) {
  constexpr std::size_t kSize = (std::size_t{1} << 31) + 5;
  const Pages sent(kSize);
  const Pages received(kSize);
  const std::array marks{std::size_t{0}, kMessageBytes, kSize - 6, kSize - 5, kSize - 1};
  for (const std::size_t at : marks) sent.as<std::byte>()[at] = static_cast<std::byte>(at % 251 + 1);
  const std::array<std::span<const std::byte>, 1> outgoing{{{sent.as<std::byte>(), kSize}}};
  exchange_bytes(MPI_COMM_SELF, outgoing, [&](std::size_t size) {
    EXPECT_EQ(size, kSize);
    return received.as<std::byte>();
  });
  for (const std::size_t at : marks) EXPECT_EQ(received.as<std::byte>()[at], sent.as<std::byte>()[at]) << at;
}

TEST(MpiCore, OneRanksFailureReachesAll) {
  const auto work = [] {
    if (rank_of(MPI_COMM_WORLD) == size_of(MPI_COMM_WORLD) - 1) throw InputError("the last rank");
  };
  EXPECT_THAT([&] { agree_on_failure(MPI_COMM_WORLD, work); },
              testing::ThrowsMessage<InputError>(testing::StrEq("the last rank")));
}

}  // namespace
}  // namespace pp
