#include "libpp/io/file.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <system_error>
#include <utility>

#include "libpp/core/error.hpp"

namespace pp {
namespace {

[[maybe_unused]] constexpr ssize_t kEarlyWriteBytes = 1 << 18;

}  // namespace

std::unique_ptr<std::ifstream> open_input(const std::filesystem::path& path) {
  const auto refuse = [&](const std::string& cause) {
    return InputError(fmt::format("cannot read {}: {}", path.string(), cause));
  };
  std::error_code ignored;
  if (std::filesystem::is_directory(path, ignored)) throw refuse("it is a directory");
  auto stream = std::make_unique<std::ifstream>(path, std::ios::binary);
  if (!*stream) throw refuse(std::generic_category().message(errno));
  return stream;
}

std::string read_start(const std::filesystem::path& path, std::size_t count) {
  std::error_code ignored;
  if (std::filesystem::is_other(path, ignored)) {
    throw InputError(fmt::format("cannot read {}: it is a pipe or a device, not a file", path.string()));
  }
  const auto stream = open_input(path);
  std::string bytes(count, '\0');
  stream->read(bytes.data(), static_cast<std::streamsize>(count));
  bytes.resize(stream->gcount());
  return bytes;
}

OutputFile::OutputFile(std::filesystem::path path, Mode mode)
    : path_(std::move(path)),
      descriptor_(open(path_.c_str(), O_WRONLY | O_CLOEXEC | (mode == Mode::kReplace ? O_CREAT | O_TRUNC : 0),
                       0666)) {
  if (descriptor_ < 0) fail();
}

OutputFile::~OutputFile() { close(descriptor_); }

void OutputFile::fail() const {
  const int code = errno;
  throw Error(fmt::format("cannot write {}: {}{}", path_.string(), code == ENOSPC ? "the disk is full: " : "",
                          std::generic_category().message(code)));
}

void OutputFile::write_at(std::int64_t offset, std::span<const std::byte> bytes) {
  while (!bytes.empty()) {
    const ssize_t written = pwrite(descriptor_, bytes.data(), bytes.size(), offset);
    if (written < 0 && errno == EINTR) continue;
    if (written < 0) fail();
#ifdef SYNC_FILE_RANGE_WRITE
    // The disk starts on this while the run goes on, which leaves less for sync() to wait for.
    if (written >= kEarlyWriteBytes) sync_file_range(descriptor_, offset, written, SYNC_FILE_RANGE_WRITE);
#endif
    offset += written;
    bytes = bytes.subspan(written);
  }
}

std::int64_t OutputFile::size() const {
  struct stat status {};
  if (fstat(descriptor_, &status) != 0) fail();
  return status.st_size;
}

void OutputFile::resize(std::int64_t bytes) {
  if (ftruncate(descriptor_, bytes) != 0) fail();
}

void OutputFile::sync() {
  // EINVAL means that this file system has nothing to sync.
  if (fdatasync(descriptor_) != 0 && errno != EINVAL) fail();
  // Some report an error only when a descriptor is closed. Its copy keeps the file open.
  const int copy = fcntl(descriptor_, F_DUPFD_CLOEXEC, 0);
  if (copy < 0 || (close(std::exchange(descriptor_, copy)) != 0 && errno != EINTR)) fail();
}

void write_file(const std::filesystem::path& path, std::string_view bytes) {
  OutputFile file(path);
  file.write_at(0, std::as_bytes(std::span(bytes)));
  file.sync();
}

}  // namespace pp
