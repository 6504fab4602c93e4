#pragma once

#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <sstream>
#include <string>

#include "libpp/core/mpi.hpp"

namespace pp::app {

/// An empty folder that all ranks share, removed at the end of the test.
class Scratch {
 public:
  Scratch() {
    std::string name = std::filesystem::temp_directory_path() / "ppsky-app-XXXXXX";
    if (rank_of(MPI_COMM_WORLD) == 0 && mkdtemp(name.data()) == nullptr)
      throw std::runtime_error("no scratch folder");
    broadcast(MPI_COMM_WORLD, name, 0);
    path = name;
  }
  ~Scratch() {
    MPI_Barrier(MPI_COMM_WORLD);
    std::error_code ignored;
    if (rank_of(MPI_COMM_WORLD) == 0) std::filesystem::remove_all(path, ignored);
  }

  void write(const std::string& name, const std::string& text) const {
    std::filesystem::create_directories((path / name).parent_path());
    std::ofstream(path / name) << text;
  }

  std::string read(const std::string& name) const {
    std::ostringstream text;
    text << std::ifstream(path / name).rdbuf();
    return text.str();
  }

  std::filesystem::path path;
};

}  // namespace pp::app
