#pragma once

#include <gmock/gmock.h>
#include <unistd.h>

#include <filesystem>
#include <string>

#include "libpp/core/error.hpp"
#include "libpp/io/file.hpp"
#include "maps/observe/observation.hpp"
#include "tests/plugins/support.hpp"

namespace pp::test {

using testing::HasSubstr;

/// A file that lasts as long as this does.
class ScratchFile {
 public:
  ScratchFile(const std::string& name, const std::string& text)
      : folder_(std::filesystem::temp_directory_path() / ("ppsky-observe-" + std::to_string(getpid()))),
        path_(folder_ / name) {
    std::filesystem::create_directories(folder_);
    write_file(path_, text);
  }
  ScratchFile(const ScratchFile&) = delete;
  ScratchFile& operator=(const ScratchFile&) = delete;
  ~ScratchFile() {
    std::error_code in_use;
    std::filesystem::remove(path_, in_use);
    std::filesystem::remove(folder_, in_use);
  }

  std::string path() const { return path_.string(); }

 private:
  std::filesystem::path folder_, path_;
};

inline Passband top_hat() { return make_passband("hat_150", List{130, 170}, List{1, 1}); }
inline Passband single(int ghz) { return {std::to_string(ghz), 1.0 * ghz, {1.0 * ghz}, {1}}; }

inline PluginContext observing(const std::vector<Passband>& bands, double flux_cut_jy = 0) {
  PluginContext run = context(true);
  run.bands = bands;
  run.flux_cut_jy = flux_cut_jy;
  return run;
}

}  // namespace pp::test
