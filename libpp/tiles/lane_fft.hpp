// Fourier transforms side by side, one to a vector lane, for each_level.hpp. Passes over a tile's cube are
// what costs, so filtering, skipping the empty modes and the transform are one pass, which FFTW cannot do.

/// Complex numbers, which fill whole cache lines.
struct Lanes {
  Floats re, im;

  Lanes swapped() const { return {im, re}; }
  Lanes operator+(const Lanes& other) const { return {re + other.re, im + other.im}; }
  Lanes operator-(const Lanes& other) const { return {re - other.re, im - other.im}; }
  Lanes operator*(const Floats& factors) const { return {re * factors, im * factors}; }
  Lanes operator*(const std::complex<float>& factor) const {
    return {re * factor.real() - im * factor.imag(), re * factor.imag() + im * factor.real()};
  }
};

/// Transforms of length 64 or 128, without normalisation. load(n) gives each input once, and all of them are
/// read before store(k, value) takes the first output. They work in the N values of `room`, which fill a
/// third of the first cache. So input n may come from room[n], and output k may go to room[place_of(k)].
template <int N>
class LaneFft {
 public:
  LaneFft() {
    for (int n = 0; n < N; ++n) {
      const int steps = n / kFirst * (n % kFirst);
      turns_[n] = std::polar(1.0, -2 * std::numbers::pi / N * steps);
    }
  }

  static constexpr int place_of(int k) { return k % kFirst * kSecond + k / kFirst; }

  template <class Load, class Store>
  void forward(const Load& load, const Store& store, Lanes* room) const {
    for (int b = 0; b < kSecond; ++b) {
      std::array<Lanes, kFirst> part;
      short_transform<kFirst>([&](int a) { return load(a * kSecond + b); }, part.data());
      room[b] = part[0];
#pragma GCC unroll 8
      for (int k = 1; k < kFirst; ++k) room[k * kSecond + b] = part[k] * turns_[b * kFirst + k];
    }
    for (int k = 0; k < kFirst; ++k) {
      std::array<Lanes, kSecond> part;
      short_transform<kSecond>([&](int b) { return room[k * kSecond + b]; }, part.data());
#pragma GCC unroll 16
      for (int i = 0; i < kSecond; ++i) store(i * kFirst + k, part[i]);
    }
  }

  template <class Load, class Store>
  void backward(const Load& load, const Store& store, Lanes* room) const {
    forward([&](int k) { return load(k).swapped(); },
            [&](int n, const Lanes& value) { store(n, value.swapped()); }, room);
  }

 private:
  static constexpr int kFirst = 8;
  static constexpr int kSecond = N / kFirst;

  /// Times exp(-2 pi i sixteenths / 16), for less than half a turn.
  static Lanes turned(const Lanes& value, int sixteenths) {
    constexpr float kRoot = std::numbers::sqrt2_v<float> / 2;
    constexpr float kCosine = 0.92387953251F;
    constexpr float kSine = 0.38268343237F;
    const Lanes v = sixteenths < 4 ? value : Lanes{value.im, -value.re};
    if (sixteenths % 4 == 0) return v;
    if (sixteenths % 4 == 2) return {kRoot * (v.re + v.im), kRoot * (v.im - v.re)};
    return v * (sixteenths % 4 == 1 ? std::complex(kCosine, -kSine) : std::complex(kSine, -kCosine));
  }

  template <int Length, int Stride = 1, int First = 0, class Load>
  static void short_transform(const Load& load, Lanes* out) {
    if constexpr (Length == 1) {
      *out = load(First);
      keep_in_register(out->re);
      keep_in_register(out->im);
    } else {
      short_transform<Length / 2, 2 * Stride, First>(load, out);
      short_transform<Length / 2, 2 * Stride, First + Stride>(load, out + Length / 2);
#pragma GCC unroll 8
      for (int k = 0; k < Length / 2; ++k) {
        const Lanes odd = turned(out[k + Length / 2], k * 16 / Length);
        out[k + Length / 2] = out[k] - odd;
        out[k] = out[k] + odd;
      }
    }
  }

  std::array<std::complex<float>, N> turns_;
};
