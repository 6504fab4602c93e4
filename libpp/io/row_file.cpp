#include "libpp/io/row_file.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <exception>
#include <utility>
#include <vector>

#include "libpp/core/error.hpp"
#include "libpp/core/mpi.hpp"

namespace pp {
namespace {

constexpr std::size_t kPieceBytes = std::size_t{1} << 20;
constexpr int kRowTag = 72;

/// Holds a failure back until the messages in flight have been taken, so that no sender is left waiting.
class LateFailure {
 public:
  void attempt(const std::function<void()>& work) {
    try {
      if (!failure_) work();
    } catch (...) {
      failure_ = std::current_exception();
    }
  }
  void raise(MPI_Comm comm) const {
    agree_on_failure(comm, [&] {
      if (failure_) std::rethrow_exception(failure_);
    });
  }

 private:
  std::exception_ptr failure_;
};

}  // namespace

RowFile::RowFile(MPI_Comm comm, const std::filesystem::path& path, RowLayout layout,
                 std::optional<std::int64_t> resume_rows)
    : comm_(comm), layout_(std::move(layout)), data_bytes_(resume_rows.value_or(0) * layout_.row_bytes) {
  agree_on_failure(comm_, [&] {
    if (rank_of(comm_) != 0) return;
    const std::string header = layout_.header(0);
    header_bytes_ = std::ssize(header);
    const std::int64_t bytes = header_bytes_ + data_bytes_;
    if (resume_rows &&
        (!std::filesystem::exists(path) || std::cmp_less(std::filesystem::file_size(path), bytes))) {
      throw InputError(fmt::format(
          "cannot resume: {} has fewer than the {} rows that were saved; start again with --overwrite",
          path.string(), *resume_rows));
    }
    file_ = std::make_unique<OutputFile>(path,
                                         resume_rows ? OutputFile::Mode::kKeep : OutputFile::Mode::kReplace);
    if (resume_rows) file_->resize(bytes);
    file_->write_at(0, std::as_bytes(std::span(header)));
  });
}

void RowFile::append(std::size_t items, std::size_t item_bytes, const Encoder& encode) {
  const int rank = rank_of(comm_);
  const std::vector<std::size_t> counts = gather_all(comm_, std::vector{items});
  const std::size_t piece =
      std::min(std::max<std::size_t>(1, kPieceBytes / item_bytes), std::ranges::max(counts));
  std::vector<std::byte> buffer(piece * item_bytes);
  LateFailure failure;
  for (int source = 0; source < std::ssize(counts); ++source) {
    for (std::size_t first = 0; first < counts[source]; first += piece) {
      const std::size_t count = std::min(piece, counts[source] - first);
      const auto bytes = static_cast<int>(count * item_bytes);
      if (rank == source) {
        failure.attempt([&] { encode(first, count, buffer.data()); });
        // A synchronous send keeps waiting pieces out of rank 0's memory.
        if (rank != 0) MPI_Ssend(buffer.data(), bytes, MPI_BYTE, 0, kRowTag, comm_);
      } else if (rank == 0) {
        MPI_Recv(buffer.data(), bytes, MPI_BYTE, source, kRowTag, comm_, MPI_STATUS_IGNORE);
      }
      if (file_) {
        failure.attempt(
            [&] { file_->write_at(header_bytes_ + data_bytes_, std::span(buffer).first(bytes)); });
      }
      data_bytes_ += bytes;
    }
  }
  failure.raise(comm_);
}

std::int64_t RowFile::flush() {
  agree_on_failure(comm_, [&] {
    if (file_) file_->sync();
  });
  return data_bytes_ / layout_.row_bytes;
}

std::int64_t RowFile::close() {
  agree_on_failure(comm_, [&] {
    if (!file_) return;
    const std::string header = layout_.header(data_bytes_ / layout_.row_bytes);
    if (std::ssize(header) != header_bytes_ || data_bytes_ % layout_.row_bytes != 0) {
      throw Error("internal error: a file's header changed its length, or its last row is incomplete");
    }
    const std::int64_t end = header_bytes_ + data_bytes_;
    const std::int64_t block = layout_.block_bytes;
    file_->write_at(end, std::vector<std::byte>((block - end % block) % block));
    file_->write_at(0, std::as_bytes(std::span(header)));
  });
  return flush();
}

}  // namespace pp
