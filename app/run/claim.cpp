#include "app/run/claim.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include <array>
#include <chrono>
#include <fstream>
#include <sstream>

namespace pp::app {
namespace {

namespace fs = std::filesystem;
using Seconds = std::chrono::duration<double>;

constexpr int kBeatsInSilence = 10;

/// Opening the file anew makes a network file system fetch it anew.
std::string first_line(const fs::path& file) {
  std::string line;
  std::ifstream stream(file);
  std::getline(stream, line);
  return line;
}

/// Equal for processes that see each other's numbers. Empty if the system does not tell.
std::string this_machine() {
  std::error_code ignored;
  const std::string boot = first_line("/proc/sys/kernel/random/boot_id");
  return boot.empty() ? "" : boot + fs::read_symlink("/proc/self/ns/pid", ignored).string();
}

/// When a process started, which tells it from a later one of its number. Empty if it has ended.
std::string start_of(long process) {
  constexpr int kFieldsFromStateToStart = 19;
  const std::string line = first_line(fmt::format("/proc/{}/stat", process));
  std::istringstream fields(line.substr(line.rfind(')') + 1));
  std::string field;
  if (!(fields >> field) || field == "Z") return "";
  for (int i = 0; i < kFieldsFromStateToStart; ++i) fields >> field;
  return field;
}

/// The file's one line is these four words and a count of beats.
struct Holder {
  std::string host;
  long process = 0;
  std::string start, machine;

  explicit Holder(const std::string& line) {
    std::istringstream(line) >> host >> process >> start >> machine;
  }
  bool is_here() const { return !machine.empty() && machine == this_machine(); }
  std::string name() const {
    return process > 0 ? fmt::format("process {} on {}", process, host) : "unnamed";
  }
};

std::string own_name() {
  std::array<char, 256> host{};
  gethostname(host.data(), host.size() - 1);
  return fmt::format("{} {} {} {} ", host.data(), getpid(), start_of(getpid()), this_machine());
}

/// Unlike flock(), this reaches other nodes on GPFS. It lasts until the descriptor is closed.
void lock_in_kernel(int descriptor) {
  struct flock whole {};
  whole.l_type = F_WRLCK;
  fcntl(descriptor, F_OFD_SETLK, &whole);
}

bool is_locked_in_kernel(const fs::path& file) {
  const int descriptor = open(file.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) return false;
  struct flock whole {};
  whole.l_type = F_WRLCK;
  const bool locked = fcntl(descriptor, F_OFD_GETLK, &whole) == 0 && whole.l_type != F_UNLCK;
  close(descriptor);
  return locked;
}

}  // namespace

Claim::Claim(fs::path file, double silence) : file_(std::move(file)), silence_(silence), name_(own_name()) {}

std::optional<std::string> Claim::take(double patience) {
  const auto start = std::chrono::steady_clock::now();
  const auto elapsed = [&] { return Seconds(std::chrono::steady_clock::now() - start).count(); };
  std::optional<std::string> last_line;
  double last_change = 0;
  while (!create()) {
    const bool locked = is_locked_in_kernel(file_);
    const std::string line = first_line(file_);
    const Holder holder(line);
    const bool changed = last_line.value_or(line) != line && !line.empty();
    if (changed) last_change = elapsed();
    last_line = line;
    // A holder names itself as soon as it has made the file.
    const double allowed = line.empty() ? silence_ / kBeatsInSilence : silence_;
    if (locked || (holder.is_here() ? start_of(holder.process) == holder.start : changed)) {
      if (elapsed() >= patience) return holder.name();
    } else if (holder.is_here() || elapsed() - last_change > allowed) {
      if (first_line(file_) == line) fs::remove(file_);
      continue;
    }
    std::this_thread::sleep_for(Seconds(0.05));
  }
  heart_ = std::thread([this, released = release_.get_future()] { keep_beating(released); });
  return std::nullopt;
}

bool Claim::create() {
  // The last holder may have removed the folder as it left.
  fs::create_directories(file_.parent_path());
  descriptor_ = open(file_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
  if (descriptor_ < 0 && errno == EEXIST) return false;
  if (descriptor_ < 0) throw std::system_error(errno, std::generic_category());
  lock_in_kernel(descriptor_);
  if (write_beat(0)) return true;
  const int cause = errno;
  unlink(file_.c_str());
  throw std::system_error(cause, std::generic_category());
}

bool Claim::write_beat(long long count) const {
  const std::string line = fmt::format("{}{}\n", name_, count);
  if (pwrite(descriptor_, line.data(), line.size(), 0) < 0) return false;
  fdatasync(descriptor_);  // for other nodes to see it
  return true;
}

void Claim::keep_beating(const std::future<void>& released) const {
  const Seconds pause(silence_ / kBeatsInSilence);
  for (long long count = 1; released.wait_for(pause) == std::future_status::timeout; ++count) {
    const std::string line = first_line(file_);
    if (!line.empty() && !line.starts_with(name_)) {
      std::fprintf(stderr, "ppsky: error: another run (%s) took over the output folder\n",
                   Holder(line).name().c_str());
      std::_Exit(1);
    }
    write_beat(count);
  }
}

bool Claim::held() const { return heart_.joinable() && first_line(file_).starts_with(name_); }

Claim::~Claim() {
  const bool own = held();
  release_.set_value();
  if (heart_.joinable()) heart_.join();
  // NFS would keep a file that is removed while it is open, under another name.
  if (descriptor_ >= 0) close(descriptor_);
  if (own) unlink(file_.c_str());
}

}  // namespace pp::app
