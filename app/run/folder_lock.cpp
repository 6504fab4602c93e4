#include "app/run/folder_lock.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <chrono>
#include <thread>

#include "libpp/core/error.hpp"

namespace pp::app {

namespace fs = std::filesystem;

namespace {

[[noreturn]] void refuse_folder(const fs::path& folder, const std::error_code& error) {
  throw InputError(fmt::format("cannot write to the output folder {}: {}", folder.string(), error.message()));
}

}  // namespace

void require_writable(const fs::path& folder) {
  std::error_code ignored;
  fs::path place = fs::absolute(folder);
  while (place.has_relative_path() && !fs::exists(place, ignored)) place = place.parent_path();
  if (access((place / ".").c_str(), W_OK | X_OK) != 0)
    refuse_folder(folder, {errno, std::generic_category()});
}

FolderLock::FolderLock(const fs::path& folder, double patience) : file_(hidden_in(folder) / "lock") {
  std::error_code ignored;
  made_.push_back(file_.parent_path());
  for (fs::path place = folder; place.has_relative_path() && !fs::exists(place, ignored);
       place = place.parent_path()) {
    made_.push_back(place);
  }
  constexpr double kPause = 0.05;
  while (!try_lock(folder)) {
    patience -= kPause;
    if (patience < 0) {
      throw InputError(
          fmt::format("another ppsky run is writing to {}; choose another --output", folder.string()));
    }
    std::this_thread::sleep_for(std::chrono::duration<double>(kPause));
  }
}

bool FolderLock::try_lock(const fs::path& folder) {
  std::error_code error;
  fs::create_directories(file_.parent_path(), error);
  if (!error) descriptor_ = open(file_.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0666);
  if (error || descriptor_ < 0) {
    if (!error) error.assign(errno, std::generic_category());
    remove_made_folders();
    refuse_folder(folder, error);
  }
  const bool locked = flock(descriptor_, LOCK_EX | LOCK_NB) == 0;
  enforced_ = locked || errno == EWOULDBLOCK;
  // The last holder removes the file, and a lock on a removed file keeps nobody out.
  struct stat status {};
  if (!enforced_ || (locked && fstat(descriptor_, &status) == 0 && status.st_nlink > 0)) return true;
  close(descriptor_);
  return false;
}

FolderLock::~FolderLock() {
  unlink(file_.c_str());
  close(descriptor_);
  remove_made_folders();
}

void FolderLock::remove_made_folders() const {
  for (const fs::path& folder : made_) rmdir(folder.c_str());
}

}  // namespace pp::app
