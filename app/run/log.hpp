#pragma once

#include <mpi.h>

#include <string>
#include <vector>

namespace pp::app {

/// Takes the place of the terminal and of signals, for a program that runs the commands in its own process.
class Audience {
 public:
  /// The next message replaces a status. A result is what the program prints on standard output.
  enum class Kind { kNote, kWarning, kStatus, kResult };

  virtual ~Audience() = default;
  /// On rank 0 alone.
  virtual void hear(Kind kind, const std::string& text) = 0;
  /// If one rank's does, the work stops as after SIGINT.
  virtual bool wants_stop() const = 0;
};

/// Messages on rank 0's standard error, or to an audience. Nothing here communicates.
class Log {
 public:
  Log(MPI_Comm comm, bool quiet, Audience* audience = nullptr);
  ~Log();
  Log(const Log&) = delete;
  Log& operator=(const Log&) = delete;

  void note(const std::string& text);
  void warn(const std::string& text);
  void tell(const std::vector<std::string>& notes, const std::vector<std::string>& warnings);
  /// On a terminal the next message replaces this one.
  void status(const std::string& text);
  /// To the audience; false if there is none.
  bool pass_on(Audience::Kind kind, const std::string& text);

  Audience* audience() const { return audience_; }
  bool on_terminal() const { return terminal_; }
  const std::vector<std::string>& warnings() const { return warnings_; }

 private:
  void print(const std::string& text);

  Audience* audience_;
  bool speaks_;
  bool quiet_;
  bool terminal_;
  bool status_shown_ = false;
  std::vector<std::string> warnings_;
};

/// What a command was asked for, on standard output.
void print_result(const std::string& text);
/// The same from rank 0. Collective.
void print_result(MPI_Comm comm, const std::string& text);

/// Such as "3.2 s", "4 min 10 s" or "2 h 05 min".
std::string format_duration(double seconds);
/// Such as "850 kB" or "3.2 GB", in powers of 1000.
std::string format_bytes(double bytes);
/// Such as "1 rank" or "2 ranks".
std::string counted(long long count, const std::string& noun);

}  // namespace pp::app
