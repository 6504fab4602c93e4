#pragma once

#include <ppsky/plugin.h>

#include <filesystem>
#include <map>
#include <memory>
#include <string>
#include <vector>

namespace pp {

/// The libraries in these folders by the name that finds them; the first folder wins.
std::map<std::string, std::filesystem::path> find_libraries(
    const std::vector<std::filesystem::path>& folders);

/// Whether a text is safe as a file's stem: ASCII letters, digits and `_-.+`, and no dot or dash in front.
bool is_plain_name(const std::string& text);

/// A plugin may give a null pointer for an empty text.
inline std::string text_or_empty(const char* text) { return text == nullptr ? "" : text; }

/// A valid descriptor. Its shared object stays loaded as long as a copy lives.
class Library {
 public:
  /// Takes a path, which has a slash or ends in .so, or a name to look up. Throws an InputError.
  Library(const std::string& name_or_path, const std::vector<std::filesystem::path>& search_path);
  /// A descriptor of this version that the program itself holds. `label` is for messages.
  Library(const std::string& label, std::shared_ptr<const ppsky_plugin> descriptor);

  const std::filesystem::path& path() const { return path_; }
  /// Members that are newer than the plugin are null.
  const ppsky_plugin& descriptor() const { return *descriptor_; }

 private:
  std::filesystem::path path_;
  std::shared_ptr<void> handle_;
  std::shared_ptr<const ppsky_plugin> descriptor_;
};

}  // namespace pp
