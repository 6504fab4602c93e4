#pragma once

#include <mpi.h>

#include <filesystem>
#include <functional>
#include <map>
#include <string>
#include <vector>

#include <nlohmann/json.hpp>

#include "app/analysis/commands.hpp"
#include "maps/plot/figure.hpp"

namespace pp {

/// Columns of numbers under one line of names, as numpy.loadtxt and gnuplot read them.
class TextTable {
 public:
  /// `about` goes above the names as comments, and may have several lines.
  TextTable(std::string about, std::vector<std::string> names);

  void add_row(const std::vector<double>& values);
  std::vector<double> column(const std::string& name) const;
  std::string text() const;
  void hand_to(FindingsReader& reader, const std::string& stem) const { reader.table(stem, names_, values_); }

 private:
  std::string about_;
  std::vector<std::string> names_;
  std::vector<double> values_;  // row after row
};

/// Where a command's results go. Every rank holds the same results, and rank 0 writes them. Collective.
class Findings {
 public:
  using Tables = std::map<std::string, std::vector<TextTable>>;

  Findings(MPI_Comm comm, std::filesystem::path folder, FindingsReader* reader = nullptr);
  /// Writes and prints nothing, and adds each table to those of its stem.
  explicit Findings(Tables& kept) : kept_(&kept) {}

  /// As STEM.txt, STEM.png and STEM.json.
  void table(const std::string& stem, const TextTable& table) const;
  void figure(const std::string& stem, const std::vector<Panel>& panels, int side = 380) const;
  void json(const std::string& stem, const nlohmann::ordered_json& values) const;
  /// One labelled line on standard output.
  void print(const std::string& label, const std::string& value) const;

 private:
  void on_first_rank(const std::function<void()>& work) const;

  MPI_Comm comm_ = MPI_COMM_NULL;
  std::filesystem::path folder_;
  Tables* kept_ = nullptr;
  FindingsReader* reader_ = nullptr;
};

/// Distinct names for the files' results, of letters, digits and `._-+` alone: each one's stem, after its
/// folder's name where stems repeat.
std::vector<std::string> labels_for(const std::vector<std::filesystem::path>& files);

}  // namespace pp
