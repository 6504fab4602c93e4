#include "app/run/checkpoints.hpp"

#include <fmt/format.h>
#include <zlib.h>

#include <array>
#include <fstream>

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

fs::path Checkpoints::file(const std::string& name, std::uint64_t serial) const {
  return folder_ / fmt::format("{}.{}.{}", name, rank_of(comm_), serial % 2);
}

Checkpoints::Header Checkpoints::verify(const fs::path& file) {
  std::ifstream stream(file, std::ios::binary);
  Header header;
  const bool whole = read_into(stream, std::as_writable_bytes(std::span(&header, 1))) == sizeof header &&
                     fs::file_size(file) == sizeof header + header.bytes &&
                     checksum_of(file, sizeof header) == header.checksum;
  return whole ? header : Header();
}

Checkpoints::Header& Checkpoints::newest(const std::string& name) {
  if (const auto known = newest_.find(name); known != newest_.end()) return known->second;
  std::array<Header, 2> slots;
  agree_on_failure(comm_, [&] { slots = {verify(file(name, 0)), verify(file(name, 1))}; });
  Header chosen;
  for (const Header& slot : slots) {
    const auto serial = static_cast<double>(slot.serial);
    const bool everywhere = !any_rank(comm_, serial != max_all(comm_, serial));
    if (everywhere && slot.serial > chosen.serial) chosen = slot;
  }
  // A save that only some ranks finished must not pair up with the next one of its number.
  agree_on_failure(comm_, [&] {
    fs::remove(file(name, chosen.serial + 1));
    if (chosen.serial == 0) fs::remove(file(name, 0));
  });
  return newest_[name] = chosen;
}

void Checkpoints::save(const std::string& name, const std::vector<std::span<const std::byte>>& parts) {
  Header& last = newest(name);
  Header header{last.serial + 1, 0, 0};
  agree_on_failure(comm_, [&] {
    // Writing over the old file reuses its pages, which is several times faster than making a new one.
    const fs::path path = file(name, header.serial);
    OutputFile output(path, fs::exists(path) ? OutputFile::Mode::kKeep : OutputFile::Mode::kReplace);
    for (const std::span<const std::byte> part : parts) {
      output.write_at(static_cast<std::int64_t>(sizeof header + header.bytes), part);
      header.bytes += part.size();
      header.checksum = extend(header.checksum, part);
    }
    output.resize(static_cast<std::int64_t>(sizeof header + header.bytes));
    output.write_at(0, std::as_bytes(std::span(&header, 1)));
    output.sync();
  });
  last = header;
}

std::optional<std::size_t> Checkpoints::size(const std::string& name) {
  const Header& header = newest(name);
  return header.serial == 0 ? std::nullopt : std::optional<std::size_t>(header.bytes);
}

void Checkpoints::load(const std::string& name, const std::vector<std::span<std::byte>>& parts) {
  const Header& header = newest(name);
  agree_on_failure(comm_, [&] {
    std::ifstream stream(file(name, header.serial), std::ios::binary);
    stream.seekg(sizeof header);
    std::size_t wanted = 0;
    std::size_t read = 0;
    for (const std::span<std::byte> part : parts) {
      wanted += part.size();
      read += read_into(stream, part);
    }
    if (wanted != header.bytes || read != wanted) {
      throw Error(fmt::format("{} does not fit this run; start again with --overwrite",
                              file(name, header.serial).string()));
    }
  });
}

}  // namespace pp::app
