#include "maps/host/halo_batch.hpp"

#include <fmt/format.h>

#include "libpp/core/random.hpp"

namespace pp {
namespace {

/// FNV-1a. It is part of what a seed means.
std::uint64_t hash_of(const char* text) {
  std::uint64_t hash = 0xcbf29ce484222325;
  for (; text != nullptr && *text != '\0'; ++text)
    hash = (hash ^ static_cast<unsigned char>(*text)) * 0x100000001b3;
  return hash;
}

/// The stream of Random(seed, Purpose::kPlugin, id), but entered at any place. A block has four numbers.
class Stream {
 public:
  Stream(std::uint64_t seed, std::uint64_t id, const char* purpose) {
    const std::uint64_t hash = hash_of(purpose);
    key_ = {{low(seed), low(seed >> 32)}};
    counter_ = {{0, low(hash ^ hash >> 32) << 8 | static_cast<std::uint32_t>(Purpose::kPlugin), low(id),
                 low(id >> 32)}};
  }

  /// Calls take(i, bits) for numbers first + i.
  template <class Take>
  void read(std::size_t first, std::size_t count, const Take& take) {
    for (std::size_t at = first; at < first + count;) {
      counter_[0] = low(at / 4);
      const auto block = r123::Philox4x32()(counter_, key_);
      if (at % 4 == 0 && at + 4 <= first + count) {
        for (std::size_t i = 0; i < 4; ++i) take(at + i - first, block[i]);
        at += 4;
      } else {
        take(at - first, block[at % 4]);
        ++at;
      }
    }
  }

 private:
  static std::uint32_t low(std::uint64_t value) { return static_cast<std::uint32_t>(value); }

  r123::Philox4x32::key_type key_{};
  r123::Philox4x32::ctr_type counter_{};
};

double to_uniform(std::uint32_t bits) { return (bits + 0.5) * 0x1p-32; }

}  // namespace

void HaloBatch::clear() {
  id_.clear();
  for (auto* column : {&mass_, &redshift_, &distance_, &radial_velocity_, &position_, &velocity_})
    column->clear();
}

void HaloBatch::add(std::int64_t id, double mass, double z, const Vec3& position, const Vec3& velocity) {
  const double distance = norm(position);
  id_.push_back(id);
  mass_.push_back(mass);
  redshift_.push_back(z);
  distance_.push_back(distance);
  radial_velocity_.push_back(distance > 0 ? dot(position, velocity) / distance : 0);
  for (const double x : position) position_.push_back(x);
  for (const double v : velocity) velocity_.push_back(v);
}

std::string describe_halo(std::int64_t id, double mass, double z) {
  return fmt::format("halo {} (M200m = {:.4g} Msun, z = {:.4g})", id, mass, z);
}

std::string HaloBatch::describe(std::size_t halo) const {
  if (strata_ == 0) return describe_halo(id_[halo], mass_[halo], redshift_[halo]);
  return fmt::format("a halo of M200m = {:.4g} Msun at z = {:.4g}", mass_[halo], redshift_[halo]);
}

const ppsky_halos* HaloBatch::view() const {
  const auto uniform = [](const ppsky_halos* halos, std::size_t halo, const char* purpose, std::size_t first,
                          std::size_t count, double* numbers) {
    static_cast<const View*>(halos)->batch->draw(halo, purpose, first, count, numbers);
  };
  view_ = {{size(), id_.data(), mass_.data(), redshift_.data(), distance_.data(), radial_velocity_.data(),
            position_.data(), velocity_.data(), uniform},
           this};
  return &view_;
}

void HaloBatch::draw(std::size_t halo, const char* purpose, std::size_t first, std::size_t count,
                     double* numbers) const {
  numbers_drawn_ += count;
  const auto id = static_cast<std::uint64_t>(id_[halo]);
  if (strata_ == 0) {
    Stream(seed_, id, purpose).read(first, count, [&](std::size_t i, std::uint32_t bits) {
      numbers[i] = to_uniform(bits);
    });
    return;
  }
  // A randomly shifted lattice: each number steps through the strata with an odd stride of its own.
  const auto step = static_cast<std::uint32_t>(id * ((std::uint64_t{1} << 32) / strata_));
  Stream(seed_, 0, purpose).read(first, count, [&](std::size_t i, std::uint32_t bits) {
    numbers[i] = to_uniform(bits + step * (bits | 1));
  });
}

}  // namespace pp
