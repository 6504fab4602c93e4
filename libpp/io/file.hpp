#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <fstream>
#include <memory>
#include <span>
#include <string>
#include <string_view>

namespace pp {

/// Opens a user's file for binary reading, or throws an InputError that says why it cannot.
std::unique_ptr<std::ifstream> open_input(const std::filesystem::path& path);
/// Up to `count` bytes from the start of a file that will be read again, so a pipe is an InputError.
std::string read_start(const std::filesystem::path& path, std::size_t count);

/// A file whose every write is checked. A failure, such as a full disk, is an Error that names file and
/// cause.
class OutputFile {
 public:
  enum class Mode { kReplace, kKeep };
  explicit OutputFile(std::filesystem::path path, Mode mode = Mode::kReplace);
  ~OutputFile();
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;

  void write_at(std::int64_t offset, std::span<const std::byte> bytes);
  std::int64_t size() const;
  void resize(std::int64_t bytes);
  /// Waits until the disk has it all. Network file systems may report a full disk only here, so every
  /// writer ends with it.
  void sync();

 private:
  [[noreturn]] void fail() const;

  std::filesystem::path path_;
  int descriptor_;
};

/// Writes a whole file, checked and synced.
void write_file(const std::filesystem::path& path, std::string_view bytes);

}  // namespace pp
