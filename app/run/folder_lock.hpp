#pragma once

#include <filesystem>
#include <vector>

namespace pp::app {

/// Throws an InputError unless the folder could be made and written to. It makes nothing.
void require_writable(const std::filesystem::path& folder);

/// Makes an output folder and a hidden one inside it, and keeps other runs out. The system drops the lock
/// when the process dies, however it dies. At the end, the folders that it made go again if they are empty.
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
  /// False on a file system that has no locks.
  bool enforced() const { return enforced_; }

 private:
  bool try_lock(const std::filesystem::path& folder);
  void remove_made_folders() const;

  std::filesystem::path file_;
  std::vector<std::filesystem::path> made_;  // innermost first
  int descriptor_ = -1;
  bool enforced_ = true;
};

}  // namespace pp::app
