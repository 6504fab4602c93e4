#include "app/run/folder_lock.hpp"

#include <fmt/format.h>
#include <unistd.h>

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

FolderLock::FolderLock(const fs::path& folder, double patience) : made_{hidden_in(folder)} {
  std::error_code ignored;
  for (fs::path place = folder; place.has_relative_path() && !fs::exists(place, ignored);
       place = place.parent_path()) {
    made_.push_back(place);
  }
  std::optional<std::string> holder;
  try {
    holder = claim_.emplace(hidden_in(folder) / "lock").take(patience);
  } catch (const std::system_error& error) {
    release();
    refuse_folder(folder, error.code());
  }
  if (holder) {
    throw InputError(fmt::format("another ppsky run ({}) is writing to {}; choose another --output", *holder,
                                 folder.string()));
  }
}

FolderLock::~FolderLock() { release(); }

void FolderLock::release() {
  claim_.reset();
  for (const fs::path& folder : made_) rmdir(folder.c_str());
}

}  // namespace pp::app
