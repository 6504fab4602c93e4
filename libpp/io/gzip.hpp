#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <istream>
#include <memory>
#include <string>

namespace pp {

/// A gzip file may give this many bytes, and this many more for each of its own. Catalogues shrink less than
/// tenfold, and deflate can reach a thousand.
inline constexpr std::int64_t kFreeUnpackedBytes = std::int64_t{1} << 24;
inline constexpr std::int64_t kMaxUnpackedRatio = 100;

/// A file's content, unpacked as it is read if it is gzipped. Reading throws an InputError for an archive
/// that is damaged, cut short or over the limit.
std::unique_ptr<std::istream> open_unpacked(const std::filesystem::path& path);
/// As read_start(), of that content.
std::string read_unpacked_start(const std::filesystem::path& path, std::size_t count);

/// Where that content can be read in any order: the path itself, or else a nameless copy in TMPDIR. Open it
/// at once, since only the latest few copies are kept for the next call.
std::filesystem::path seekable_path(const std::filesystem::path& path);

}  // namespace pp
