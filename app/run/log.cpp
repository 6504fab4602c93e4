#include "app/run/log.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <array>
#include <cmath>
#include <cstdio>

#include "libpp/core/error.hpp"
#include "libpp/core/mpi.hpp"

namespace pp::app {

Log::Log(MPI_Comm comm, bool quiet, Audience* audience)
    : audience_(audience),
      speaks_(rank_of(comm) == 0),
      quiet_(quiet),
      terminal_(audience != nullptr || isatty(STDERR_FILENO) != 0) {}

Log::~Log() { print(""); }

void Log::print(const std::string& text) {
  if (!speaks_) return;
  if (status_shown_) std::fputs("\r\033[K", stderr);
  status_shown_ = false;
  std::fputs(text.c_str(), stderr);
}

bool Log::pass_on(Audience::Kind kind, const std::string& text) {
  if (audience_ != nullptr && speaks_) audience_->hear(kind, text);
  return audience_ != nullptr;
}

void Log::note(const std::string& text) {
  if (!quiet_ && !pass_on(Audience::Kind::kNote, text)) print(text + "\n");
}

void Log::warn(const std::string& text) {
  warnings_.push_back(text);
  if (!pass_on(Audience::Kind::kWarning, text)) print("ppsky: warning: " + text + "\n");
}

void Log::tell(const std::vector<std::string>& notes, const std::vector<std::string>& warnings) {
  for (const std::string& text : notes) note(text);
  for (const std::string& text : warnings) warn(text);
}

void Log::status(const std::string& text) {
  if (quiet_ || pass_on(Audience::Kind::kStatus, text)) return;
  print(terminal_ ? text : text + "\n");
  status_shown_ = terminal_;
}

void print_result(const std::string& text) {
  const bool written = std::fputs(text.c_str(), stdout) >= 0 && std::fflush(stdout) == 0;
  // A reader such as `head` may leave early.
  if (!written && errno != EPIPE) throw Error("cannot write to standard output");
}

void print_result(MPI_Comm comm, const std::string& text) {
  agree_on_failure(comm, [&] {
    if (rank_of(comm) == 0) print_result(text);
  });
}

std::string format_duration(double seconds) {
  if (seconds < 9.95) return fmt::format("{:.1f} s", seconds);
  const long long whole = std::llround(seconds);
  if (whole < 120) return fmt::format("{} s", whole);
  if (whole < 3600) return fmt::format("{} min {:02} s", whole / 60, whole % 60);
  return fmt::format("{} h {:02} min", whole / 3600, whole / 60 % 60);
}

std::string format_bytes(double bytes) {
  constexpr std::array kUnits = {"B", "kB", "MB", "GB", "TB", "PB"};
  std::size_t unit = 0;
  for (; bytes >= 999.5 && unit + 1 < kUnits.size(); ++unit) bytes /= 1000;
  return fmt::format("{:.3g} {}", bytes, kUnits[unit]);
}

std::string counted(long long count, const std::string& noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

}  // namespace pp::app
