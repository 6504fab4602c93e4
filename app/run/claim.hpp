#pragma once

#include <filesystem>
#include <future>
#include <optional>
#include <string>
#include <thread>

namespace pp::app {

/// A file that one process at a time holds, on whichever node it runs.
///
/// The kernel's locks do not reach other nodes on every file system, but creating a file is atomic on all. So
/// the holder creates the file, names itself in it, and keeps changing it. Another process may remove it once
/// the holder is known to be dead, or has no kernel lock and has long been silent.
class Claim {
 public:
  /// A holder on another machine is taken for dead after `silence` seconds without a change.
  explicit Claim(std::filesystem::path file, double silence = 20);
  ~Claim();
  Claim(const Claim&) = delete;
  Claim& operator=(const Claim&) = delete;

  /// Takes the file, or names its holder if that still lives after `patience` seconds. Throws a
  /// std::system_error if the file cannot be written. If another process later takes it over, because this
  /// one was suspended, this one exits at once: whatever it wrote would spoil the other's work.
  std::optional<std::string> take(double patience);
  bool held() const;

 private:
  bool create();
  bool write_beat(long long count) const;
  void keep_beating(const std::future<void>& released) const;

  std::filesystem::path file_;
  double silence_;
  std::string name_;
  int descriptor_ = -1;
  std::promise<void> release_;
  std::thread heart_;
};

}  // namespace pp::app
