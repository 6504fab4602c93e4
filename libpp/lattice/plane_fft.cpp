#include "libpp/lattice/plane_fft.hpp"

#include <fftw3.h>

#include <cstring>
#include <map>
#include <mutex>

namespace pp {
namespace {

constexpr int kBlock = 8;  // columns in a cache line

fftwf_complex* raw(Mode* modes) { return reinterpret_cast<fftwf_complex*>(modes); }

std::size_t buffer_bytes(std::int64_t cells) { return 2 * cells * kBlock * sizeof(Mode); }

}  // namespace

struct PlaneFft::Plans {
  fftwf_plan columns_forward, columns_backward, row_forward, row_backward;
};

const PlaneFft::Plans& PlaneFft::plans_for(std::int64_t cells) {
  static std::mutex mutex;
  static std::map<std::int64_t, Plans> known;
  const std::lock_guard lock(mutex);
  if (const auto found = known.find(cells); found != known.end()) return found->second;
  const Pages buffer(buffer_bytes(cells));
  const int n = static_cast<int>(cells);
  fftwf_complex* in = raw(buffer.as<Mode>());
  fftwf_complex* out = in + cells * kBlock;
  const auto columns = [&](int sign) {
    return fftwf_plan_many_dft(1, &n, kBlock, in, nullptr, kBlock, 1, out, nullptr, kBlock, 1, sign,
                               FFTW_ESTIMATE);
  };
  return known[cells] = {columns(FFTW_FORWARD), columns(FFTW_BACKWARD),
                         fftwf_plan_dft_r2c_1d(n, buffer.as<float>(), out, FFTW_ESTIMATE),
                         fftwf_plan_dft_c2r_1d(n, out, buffer.as<float>(), FFTW_ESTIMATE)};
}

PlaneFft::PlaneFft(std::int64_t cells)
    : cells_(cells), plans_(&plans_for(cells)), buffer_(buffer_bytes(cells)) {}

void PlaneFft::columns(Mode* plane, Direction direction) {
  const std::int64_t stride = mode_stride(cells_);
  Mode* in = buffer_.as<Mode>();
  Mode* out = in + cells_ * kBlock;
  fftwf_plan plan = direction == Direction::kForward ? plans_->columns_forward : plans_->columns_backward;
  for (std::int64_t first = 0; first < stride; first += kBlock) {
    for (std::int64_t i = 0; i < cells_; ++i) {
      std::memcpy(in + i * kBlock, plane + i * stride + first, kBlock * sizeof(Mode));
    }
    fftwf_execute_dft(plan, raw(in), raw(out));
    for (std::int64_t i = 0; i < cells_; ++i) {
      std::memcpy(plane + i * stride + first, out + i * kBlock, kBlock * sizeof(Mode));
    }
  }
}

void PlaneFft::forward(Mode* plane) {
  const std::int64_t stride = mode_stride(cells_);
  for (Mode* row = plane; row < plane + cells_ * stride; row += stride) {
    std::memcpy(buffer_.as<float>(), row, cells_ * sizeof(float));
    fftwf_execute_dft_r2c(plans_->row_forward, buffer_.as<float>(), raw(row));
  }
  columns(plane, Direction::kForward);
}

void PlaneFft::backward(Mode* plane) {
  columns(plane, Direction::kBackward);
  const std::int64_t stride = mode_stride(cells_);
  for (Mode* row = plane; row < plane + cells_ * stride; row += stride) {
    std::memcpy(buffer_.as<Mode>(), row, (cells_ / 2 + 1) * sizeof(Mode));
    fftwf_execute_dft_c2r(plans_->row_backward, raw(buffer_.as<Mode>()), reinterpret_cast<float*>(row));
  }
}

}  // namespace pp
