#include "app/run/checkpoints.hpp"

#include <fmt/format.h>
#include <zlib.h>

#include <algorithm>
#include <fstream>
#include <future>
#include <numeric>
#include <utility>

#include "libpp/core/error.hpp"
#include "libpp/core/mpi.hpp"
#include "libpp/io/file.hpp"

namespace pp::app {
namespace {

namespace fs = std::filesystem;

std::uint64_t extend(std::uint64_t checksum, std::span<const std::byte> bytes) {
  return bytes.empty() ? checksum
                       : crc32_z(checksum, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size());
}

std::size_t read_into(std::istream& stream, std::span<std::byte> bytes) {
  stream.read(reinterpret_cast<char*>(bytes.data()), static_cast<std::streamsize>(bytes.size()));
  return stream.gcount();
}

template <class Parts>
std::vector<std::uint64_t> sizes_of(const Parts& parts) {
  std::vector<std::uint64_t> sizes(parts.size());
  std::ranges::transform(parts, sizes.begin(), [](const auto& part) { return part.size(); });
  return sizes;
}

/// The sum of one part's sizes over the ranks before this one, from a table of `parts` sizes for each rank.
std::uint64_t size_before(std::span<const std::uint64_t> sizes, std::size_t parts, std::size_t part,
                          std::size_t rank) {
  std::uint64_t sum = 0;
  for (std::size_t other = 0; other < rank; ++other) sum += sizes[other * parts + part];
  return sum;
}

}  // namespace

std::uint64_t checksum_of(const fs::path& file, std::size_t offset) {
  std::ifstream stream(file, std::ios::binary);
  stream.seekg(static_cast<std::streamoff>(offset));
  std::vector<std::byte> block(std::size_t{1} << 18);
  std::uint64_t checksum = 0;
  while (const std::size_t count = read_into(stream, block))
    checksum = extend(checksum, {block.data(), count});
  return checksum;
}

Checkpoints::Checkpoints(MPI_Comm comm, fs::path folder) : comm_(comm), folder_(std::move(folder)) {}

fs::path Checkpoints::file(const std::string& name, std::uint64_t serial, std::int64_t rank) const {
  return folder_ / fmt::format("{}.{}.{}", name, rank, serial % 2);
}

Checkpoints::Header Checkpoints::verify(const fs::path& file) {
  std::ifstream stream(file, std::ios::binary);
  Header header;
  const bool whole = read_into(stream, std::as_writable_bytes(std::span(&header, 1))) == sizeof header &&
                     fs::file_size(file) == sizeof header + header.bytes &&
                     checksum_of(file, sizeof header) == header.checksum;
  return whole ? header : Header();
}

/// Rank 0's header, if the files of all the ranks that it names belong to the same save.
Checkpoints::Header Checkpoints::whole_save(const std::string& name, int slot) const {
  Header first;
  agree_on_failure(comm_, [&] { first = rank_of(comm_) == 0 ? verify(file(name, slot, 0)) : Header(); });
  broadcast(comm_, std::as_writable_bytes(std::span(&first, 1)), 0);
  bool broken = false;
  agree_on_failure(comm_, [&] {
    for (std::int64_t rank = rank_of(comm_); std::cmp_less(rank, first.ranks); rank += size_of(comm_)) {
      const Header header = rank == 0 ? first : verify(file(name, slot, rank));
      broken = broken || header.serial != first.serial || header.ranks != first.ranks ||
               header.parts != first.parts;
    }
  });
  return any_rank(comm_, broken) ? Header() : first;
}

Checkpoints::Header& Checkpoints::newest(const std::string& name) {
  if (const auto known = newest_.find(name); known != newest_.end()) return known->second;
  const Header even = whole_save(name, 0), odd = whole_save(name, 1);
  const Header chosen = odd.serial > even.serial ? odd : even;
  // A save that only some ranks finished must not pair up with the next one of its number.
  agree_on_failure(comm_, [&] {
    fs::remove(file(name, chosen.serial + 1, rank_of(comm_)));
    if (chosen.serial == 0) fs::remove(file(name, 0, rank_of(comm_)));
  });
  return newest_[name] = chosen;
}

void Checkpoints::save(const std::string& name, const std::vector<std::span<const std::byte>>& parts) {
  Header& last = newest(name);
  Header header{last.serial + 1, static_cast<std::uint64_t>(size_of(comm_)), parts.size()};
  const std::vector<std::uint64_t> sizes = sizes_of(parts);
  std::vector<std::span<const std::byte>> all{std::as_bytes(std::span(sizes))};
  all.insert(all.end(), parts.begin(), parts.end());
  agree_on_failure(comm_, [&] {
    // Writing over the old file reuses its pages, which is several times faster than making a new one.
    const fs::path path = file(name, header.serial, rank_of(comm_));
    OutputFile output(path, fs::exists(path) ? OutputFile::Mode::kKeep : OutputFile::Mode::kReplace);
    auto checksum =
        std::async([&] { return std::accumulate(all.begin(), all.end(), std::uint64_t{0}, extend); });
    for (const std::span<const std::byte> part : all) {
      output.write_at(static_cast<std::int64_t>(sizeof header + header.bytes), part);
      header.bytes += part.size();
    }
    header.checksum = checksum.get();
    output.resize(static_cast<std::int64_t>(sizeof header + header.bytes));
    output.write_at(0, std::as_bytes(std::span(&header, 1)));
    output.sync();
  });
  last = header;
}

std::vector<std::uint64_t> Checkpoints::saved_sizes(const std::string& name) {
  const Header& header = newest(name);
  const auto share = [&](int rank) {
    return share_begin(static_cast<std::int64_t>(header.ranks), rank, size_of(comm_));
  };
  std::vector<std::uint64_t> sizes;
  for (std::int64_t rank = share(rank_of(comm_)); rank < share(rank_of(comm_) + 1); ++rank) {
    std::ifstream stream(file(name, header.serial, rank), std::ios::binary);
    stream.seekg(sizeof header);
    sizes.resize(sizes.size() + header.parts);
    read_into(stream, std::as_writable_bytes(std::span(sizes).last(header.parts)));
  }
  return gather_all(comm_, sizes);
}

std::optional<std::size_t> Checkpoints::size(const std::string& name) {
  if (folder_.empty()) return std::nullopt;
  const Header& header = newest(name);
  if (header.serial == 0) return std::nullopt;
  const std::vector<std::uint64_t> sizes = saved_sizes(name);
  const std::size_t first = std::min<std::size_t>(rank_of(comm_) * header.parts, sizes.size());
  const auto own = std::span(sizes).subspan(first, std::min<std::size_t>(header.parts, sizes.size() - first));
  return std::accumulate(own.begin(), own.end(), std::size_t{0});
}

void Checkpoints::load(const std::string& name, const std::vector<std::span<std::byte>>& parts) {
  const Header& header = newest(name);
  const std::vector<std::uint64_t> saved = saved_sizes(name);
  const std::vector<std::uint64_t> wanted = gather_all(comm_, sizes_of(parts));
  const std::size_t count = parts.size();
  const auto require = [&](bool fits) {
    if (!fits)
      throw Error(fmt::format("{} does not fit this run; start again with --overwrite",
                              file(name, header.serial, 0).string()));
  };
  agree_on_failure(comm_, [&] {
    require(header.parts == count);
    std::vector<std::uint64_t> offsets(header.ranks, sizeof header + count * sizeof(std::uint64_t));
    for (std::size_t part = 0; part < count; ++part) {
      require(size_before(saved, count, part, header.ranks) ==
              size_before(wanted, count, part, size_of(comm_)));
      std::uint64_t skipped = size_before(wanted, count, part, rank_of(comm_));
      std::span<std::byte> left = parts[part];
      for (std::size_t rank = 0; rank < header.ranks; ++rank) {
        const std::uint64_t size = saved[rank * count + part];
        if (skipped < size && !left.empty()) {
          std::ifstream stream(file(name, header.serial, static_cast<std::int64_t>(rank)), std::ios::binary);
          stream.seekg(static_cast<std::streamoff>(offsets[rank] + skipped));
          const std::size_t taken = std::min<std::size_t>(size - skipped, left.size());
          require(read_into(stream, left.first(taken)) == taken);
          left = left.subspan(taken);
        }
        skipped -= std::min(skipped, size);
        offsets[rank] += size;
      }
    }
  });
}

}  // namespace pp::app
