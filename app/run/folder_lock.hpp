#pragma once

#include <filesystem>
#include <optional>
#include <vector>

#include "app/run/claim.hpp"

namespace pp::app {

/// Throws an InputError unless the folder could be made and written to. It makes nothing.
void require_writable(const std::filesystem::path& folder);

/// Makes an output folder and a hidden one inside it, and keeps other runs out, on any node. At the end, the
/// folders that it made go again if they are empty.
class FolderLock {
 public:
  /// Throws an InputError if the folder cannot be written, or is still in use after `patience` seconds.
  FolderLock(const std::filesystem::path& folder, double patience);
  ~FolderLock();
  FolderLock(const FolderLock&) = delete;
  FolderLock& operator=(const FolderLock&) = delete;

  static std::filesystem::path hidden_in(const std::filesystem::path& folder) {
    return folder / ".ppsky-work";
  }
  /// False if another run has taken this one for dead, and the folder with it.
  bool held() const { return claim_->held(); }

 private:
  void release();

  std::optional<Claim> claim_;
  std::vector<std::filesystem::path> made_;  // innermost first
};

}  // namespace pp::app
