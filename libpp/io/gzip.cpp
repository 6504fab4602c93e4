#include "libpp/io/gzip.hpp"

#include <fmt/format.h>
#include <unistd.h>
#include <zlib.h>

#include <array>
#include <cerrno>
#include <cstdlib>
#include <deque>
#include <mutex>
#include <system_error>

#include "libpp/core/error.hpp"
#include "libpp/io/file.hpp"

namespace pp {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t kChunkBytes = std::size_t{1} << 16;

bool is_gzipped(const fs::path& path) {
  std::error_code ignored;
  return fs::is_regular_file(path, ignored) && read_start(path, 2) == "\x1f\x8b";
}

class GzipStream : private std::streambuf, public std::istream {
 public:
  explicit GzipStream(const fs::path& path)
      : std::istream(this), name_(path.string()), file_(gzopen(path.c_str(), "rbe"), gzclose) {
    if (!file_)
      throw InputError(fmt::format("cannot read {}: {}", name_, std::generic_category().message(errno)));
    exceptions(badbit);  // or the stream would swallow what underflow() throws
  }

 private:
  std::streambuf::int_type underflow() override {
    const int count = gzread(file_.get(), block_.data(), kChunkBytes);
    int status = Z_OK;
    gzerror(file_.get(), &status);
    if (status == Z_BUF_ERROR) throw InputError(name_ + " is cut short: its gzip stream does not end");
    if (count < 0 || status != Z_OK) throw InputError(name_ + " is a damaged gzip file");
    if (gztell(file_.get()) > kFreeUnpackedBytes + kMaxUnpackedRatio * gzoffset(file_.get())) {
      throw InputError(fmt::format(
          "{} expands to over {} times its size, which is the limit; if that is right, gunzip it first",
          name_, kMaxUnpackedRatio));
    }
    setg(block_.data(), block_.data(), block_.data() + count);
    return count == 0 ? std::streambuf::traits_type::eof() : static_cast<unsigned char>(block_[0]);
  }

  std::string name_;
  std::unique_ptr<gzFile_s, int (*)(gzFile)> file_;
  std::array<char, kChunkBytes> block_{};
};

/// A file without a name, which leaves nothing behind however the program ends.
class Copy {
 public:
  explicit Copy(const fs::path& packed) : packed_(fs::absolute(packed)), stamp_(stamp_of(packed)) {
    const char* folder = std::getenv("TMPDIR");
    folder_ = folder != nullptr && *folder != '\0' ? folder : "/tmp";
    std::string name = folder_ + "/ppsky-XXXXXX";
    descriptor_ = mkstemp(name.data());
    if (descriptor_ < 0) fail();
    unlink(name.c_str());
  }
  ~Copy() { close(descriptor_); }
  Copy(const Copy&) = delete;
  Copy& operator=(const Copy&) = delete;

  void fill(std::istream& content) const {
    std::string block(kChunkBytes, '\0');
    while (content.read(block.data(), kChunkBytes).gcount() > 0) {
      for (std::streamsize done = 0; done < content.gcount();) {
        const ssize_t written = write(descriptor_, block.data() + done, content.gcount() - done);
        if (written < 0 && errno != EINTR) fail();
        if (written > 0) done += written;
      }
    }
  }
  bool is_of(const fs::path& packed) const {
    return fs::absolute(packed) == packed_ && stamp_of(packed) == stamp_;
  }
  fs::path path() const { return fmt::format("/dev/fd/{}", descriptor_); }

 private:
  /// A gzip file ends with the checksum and length of its content.
  static std::string stamp_of(const fs::path& packed) {
    std::string stamp(8, '\0');
    open_input(packed)->seekg(-8, std::ios::end).read(stamp.data(), 8);
    return stamp + std::to_string(fs::file_size(packed));
  }

  [[noreturn]] void fail() const {
    const std::string cause = std::generic_category().message(errno);
    throw Error(
        fmt::format("cannot unpack {} in {}: {}; set TMPDIR to a folder with room, or gunzip the file",
                    packed_.string(), folder_, cause));
  }

  fs::path packed_;
  std::string stamp_;
  std::string folder_;
  int descriptor_ = -1;
};

}  // namespace

std::unique_ptr<std::istream> open_unpacked(const fs::path& path) {
  if (is_gzipped(path)) return std::make_unique<GzipStream>(path);
  return open_input(path);
}

std::string read_unpacked_start(const fs::path& path, std::size_t count) {
  if (!is_gzipped(path)) return read_start(path, count);
  std::string bytes(count, '\0');
  bytes.resize(open_unpacked(path)->read(bytes.data(), std::ssize(bytes)).gcount());
  return bytes;
}

fs::path seekable_path(const fs::path& path) {
  if (!is_gzipped(path)) return path;
  // A command opens a file several times, and compare has two.
  constexpr std::size_t kKept = 2;
  static std::mutex mutex;
  static std::deque<std::unique_ptr<Copy>> copies;
  const std::lock_guard lock(mutex);
  for (const auto& copy : copies) {
    if (copy->is_of(path)) return copy->path();
  }
  if (copies.size() == kKept) copies.pop_front();
  auto copy = std::make_unique<Copy>(path);
  copy->fill(*open_unpacked(path));
  return copies.emplace_back(std::move(copy))->path();
}

}  // namespace pp
