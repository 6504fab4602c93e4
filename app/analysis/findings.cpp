#include "app/analysis/findings.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <set>
#include <sstream>
#include <utility>

#include "libpp/core/error.hpp"
#include "libpp/core/mpi.hpp"
#include "libpp/io/file.hpp"

namespace pp {
namespace {

/// Counts keep every digit.
std::string number_text(double value) {
  if (std::isnan(value)) return "nan";
  const bool whole = value == std::round(value) && std::abs(value) < 1e11;
  return whole ? fmt::format("{:.0f}", value) : fmt::format("{:.7g}", value);
}

std::string plain_name(std::string name) {
  constexpr std::size_t kLongest = 80;
  constexpr std::string_view kAllowed = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789._-+";
  name.resize(std::clamp<std::size_t>(name.size(), 1, kLongest));
  std::ranges::replace_if(
      name, [&](char c) { return kAllowed.find(c) == std::string_view::npos; }, '_');
  if (name.front() == '.') name.front() = '_';
  return name;
}

}  // namespace

TextTable::TextTable(std::string about, std::vector<std::string> names)
    : about_(std::move(about)), names_(std::move(names)) {}

void TextTable::add_row(const std::vector<double>& values) {
  if (values.size() != names_.size()) throw Error("a table's row does not match its columns");
  values_.insert(values_.end(), values.begin(), values.end());
}

std::vector<double> TextTable::column(const std::string& name) const {
  const auto found = std::ranges::find(names_, name);
  if (found == names_.end()) throw Error("a table has no column " + name);
  std::vector<double> result;
  for (std::size_t i = found - names_.begin(); i < values_.size(); i += names_.size()) {
    result.push_back(values_[i]);
  }
  return result;
}

std::string TextTable::text() const {
  const auto cell = [&](std::size_t index, const std::string& content) {
    return fmt::format(" {:>{}}", content, std::max<std::size_t>(13, names_[index].size()));
  };
  std::string result;
  std::istringstream lines(about_);
  for (std::string line; std::getline(lines, line);) result += "# " + line + "\n";
  result += "#";
  for (std::size_t i = 0; i < names_.size(); ++i) result += cell(i, names_[i]);
  for (std::size_t i = 0; i < values_.size(); ++i) {
    if (i % names_.size() == 0) result += "\n ";
    result += cell(i % names_.size(), number_text(values_[i]));
  }
  return result + "\n";
}

Findings::Findings(MPI_Comm comm, std::filesystem::path folder, FindingsReader* reader)
    : comm_(comm), folder_(std::move(folder)), reader_(reader) {}

void Findings::on_first_rank(const std::function<void()>& work) const {
  if (folder_.empty()) return;
  agree_on_failure(comm_, [&] {
    if (rank_of(comm_) == 0) work();
  });
}

void Findings::table(const std::string& stem, const TextTable& table) const {
  if (kept_ != nullptr) (*kept_)[stem].push_back(table);
  if (reader_ != nullptr) table.hand_to(*reader_, stem);
  on_first_rank([&] { write_file(folder_ / (stem + ".txt"), table.text()); });
}

void Findings::figure(const std::string& stem, const std::vector<Panel>& panels, int side) const {
  on_first_rank([&] { write_figure(folder_ / (stem + ".png"), panels, side); });
}

void Findings::json(const std::string& stem, const nlohmann::ordered_json& values) const {
  // A path need not be UTF-8.
  const std::string text = values.dump(2, ' ', false, nlohmann::ordered_json::error_handler_t::replace);
  if (reader_ != nullptr) reader_->json(text);
  on_first_rank([&] { write_file(folder_ / (stem + ".json"), text + "\n"); });
}

void Findings::print(const std::string& label, const std::string& value) const {
  if (kept_ != nullptr || rank_of(comm_) != 0) return;
  const std::string line = fmt::format("{:<34} {}", label, value);
  reader_ != nullptr ? reader_->line(line) : fmt::print("{}\n", line);
}

std::vector<std::string> labels_for(const std::vector<std::filesystem::path>& files) {
  std::multiset<std::string> stems;
  for (const auto& file : files) stems.insert(file.stem().string());
  std::vector<std::string> labels;
  for (const auto& file : files) {
    std::string name = file.stem().string();
    const std::string folder = file.parent_path().filename().string();
    if (stems.count(name) > 1 && !folder.empty()) name = fmt::format("{}_{}", folder, name);
    std::string label = plain_name(name);
    for (int copy = 2; std::ranges::count(labels, label) > 0; ++copy) {
      label = fmt::format("{}_{}", plain_name(name), copy);
    }
    labels.push_back(label);
  }
  return labels;
}

}  // namespace pp
