#pragma once

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <cstdlib>
#include <filesystem>
#include <memory>
#include <sstream>
#include <string>

#include "libpp/core/error.hpp"
#include "libpp/core/mpi.hpp"
#include "libpp/io/file.hpp"
#include "libpp/io/text.hpp"

namespace pp::test {

inline LineReader lines_of(const std::string& bytes) {
  return {std::make_unique<std::istringstream>(bytes), "table.txt"};
}

/// The message of the error of this kind that `work` throws.
template <class Kind = InputError, class Work>
std::string refusal(const Work& work) {
  try {
    work();
  } catch (const Kind& error) {
    return error.what();
  }
  return "(accepted)";
}

inline std::string bytes_of(const std::filesystem::path& path) {
  return read_start(path, std::filesystem::file_size(path));
}

/// A folder that all ranks share for one test. Every method is collective.
class Scratch {
 public:
  Scratch() : folder_(testing::TempDir() + "ppsky-XXXXXX") {
    on_one_rank([&] { ASSERT_NE(mkdtemp(folder_.data()), nullptr); });
    broadcast(MPI_COMM_WORLD, folder_, 0);
  }
  ~Scratch() {
    MPI_Barrier(MPI_COMM_WORLD);
    std::error_code ignored;
    if (rank_of(MPI_COMM_WORLD) == 0) std::filesystem::remove_all(folder_, ignored);
  }
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;

  std::filesystem::path operator/(const std::string& name) const {
    return std::filesystem::path(folder_) / name;
  }
  std::filesystem::path file(const std::string& name, const std::string& bytes) const {
    on_one_rank([&] { write_file(*this / name, bytes); });
    return *this / name;
  }
  static void on_one_rank(const std::function<void()>& work) {
    MPI_Barrier(MPI_COMM_WORLD);
    agree_on_failure(MPI_COMM_WORLD, [&] {
      if (rank_of(MPI_COMM_WORLD) == 0) work();
    });
  }

 private:
  std::string folder_;
};

}  // namespace pp::test
