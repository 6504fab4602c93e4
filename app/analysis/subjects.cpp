#include "app/analysis/subjects.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "app/analysis/findings.hpp"
#include "libpp/core/error.hpp"
#include "libpp/io/words.hpp"

namespace pp {
namespace {

namespace fs = std::filesystem;

std::int64_t seed_of(const fs::path& folder) {
  constexpr std::string_view kPrefix = "seed_";
  const std::string name = folder.filename().string();
  if (!name.starts_with(kPrefix)) return Subject::kNoSeed;
  return std::max(parse_integer(name.substr(kPrefix.size())).value_or(Subject::kNoSeed), Subject::kNoSeed);
}

std::string value_in(const Cards& cards, const std::string& key) {
  const auto card = std::ranges::find(cards, key, &Card::key);
  if (card == cards.end()) return "absent";
  return std::visit([](const auto& value) { return fmt::format("{}", value); }, card->value);
}

}  // namespace

std::vector<std::int64_t> Subject::seeds() const {
  std::vector<std::int64_t> result;
  for (const auto& [seed, file] : files) result.push_back(seed);
  return result;
}

std::vector<std::string> Subject::file_names() const {
  std::vector<std::string> result;
  for (const auto& [seed, file] : files) result.push_back(file.string());
  return result;
}

std::vector<Subject> subjects_of(const std::vector<fs::path>& files) {
  std::vector<Subject> subjects;
  std::map<fs::path, std::size_t> sets;  // by DIR/NAME
  std::vector<fs::path> names;
  for (const fs::path& file : files) {
    const fs::path folder = fs::absolute(file).lexically_normal().parent_path();
    const std::int64_t seed = seed_of(folder);
    const fs::path name = folder.parent_path() / file.filename();
    const std::size_t index =
        seed == Subject::kNoSeed ? subjects.size() : sets.emplace(name, subjects.size()).first->second;
    if (index == subjects.size()) {
      subjects.emplace_back();
      names.push_back(file);
    } else {
      names[index] = name;
    }
    if (!subjects[index].files.emplace(seed, file).second)
      throw InputError(fmt::format("{}: seed {} of this set is given twice", file.string(), seed));
  }
  const std::vector<std::string> labels = labels_for(names);
  for (std::size_t i = 0; i < subjects.size(); ++i) {
    subjects[i].label = labels[i];
    if (!subjects[i].is_set()) subjects[i].files = {{Subject::kNoSeed, names[i]}};
  }
  return subjects;
}

std::vector<fs::path> seed_folders_in(const fs::path& folder) {
  std::error_code error;
  std::vector<fs::path> folders;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder, error)) {
    if (entry.is_directory() && seed_of(entry) != Subject::kNoSeed) folders.push_back(entry);
  }
  if (error) throw InputError(fmt::format("cannot read {}: {}", folder.string(), error.message()));
  std::ranges::sort(folders, {}, seed_of);
  return folders;
}

void require_same_but_seed(const Cards& first, const std::string& first_file, const Cards& other,
                           const std::string& other_file) {
  for (const Cards* cards : {&first, &other}) {
    for (const Card& card : *cards) {
      const std::string here = value_in(first, card.key), there = value_in(other, card.key);
      if ((here == there) != (card.key == "SEED")) continue;
      throw InputError(fmt::format("{} and {} are not two runs that differ only by seed: {} is {} and {}",
                                   first_file, other_file, card.key, here, there));
    }
  }
}

}  // namespace pp
