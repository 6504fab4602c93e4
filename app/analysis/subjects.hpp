#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <string>
#include <vector>

#include "libpp/io/cards.hpp"

namespace pp {

/// What `stats` reports on under one label: a file, or the files of one name in DIR/seed_1, DIR/seed_2 and so
/// on.
struct Subject {
  static constexpr std::int64_t kNoSeed = -1;

  std::string label;
  std::map<std::int64_t, std::filesystem::path> files;  // by seed

  bool is_set() const { return files.size() > 1; }
  const std::filesystem::path& first() const { return files.begin()->second; }
  std::vector<std::int64_t> seeds() const;
  std::vector<std::string> file_names() const;
};

/// In the order of their first files.
std::vector<Subject> subjects_of(const std::vector<std::filesystem::path>& files);

/// A folder's subfolders seed_N, in the order of N.
std::vector<std::filesystem::path> seed_folders_in(const std::filesystem::path& folder);

/// Throws an InputError unless two files of a set have the same of these cards, but for their seeds.
void require_same_but_seed(const Cards& first, const std::string& first_file, const Cards& other,
                           const std::string& other_file);

}  // namespace pp
