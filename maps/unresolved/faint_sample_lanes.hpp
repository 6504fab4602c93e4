// A FaintSample's draws, for each_level.hpp. Blocks of pixels are drawn from side by side, one to a lane.

#include "libpp/core/threefry_lanes.hpp"

/// Four random words for each lane, as numbers in (0, 1).
struct Uniforms {
  /// `block` counts from the key's first pixel, and `serial` within the block.
  [[gnu::always_inline]] Uniforms(const FaintKey& key, std::uint32_t use, const Ints& block,
                                  const Ints& serial) {
    const auto all = [](std::uint32_t word) { return word + Words{}; };
    const Threefry<kRounds> bits(
        {key.steps[0], key.steps[1], key.steps[2], key.steps[3] << 8 | use}, reinterpret_cast<Words>(serial),
        key.first_pixel + reinterpret_cast<Words>(kBlock * block), all(key.ring), all(key.tile));
#pragma GCC unroll 4
    for (int word = 0; word < 4; ++word) {
      const Floats number = to_floats(reinterpret_cast<Ints>(bits.words[word] >> 1));
      values[word] = lower((number + 0.5F) * 0x1p-31F, all_lanes(1 - 0x1p-24F));
    }
    low_bits = reinterpret_cast<Ints>(bits.words[3] >> 1) & 255;
  }

  Floats values[4];  // NOLINT(*-avoid-c-arrays)
  Ints low_bits;     // of the last, which it barely shows
};

PP_LANE_FUNCTION Ints poisson(const FaintKey& key, int decade, Floats left) {
  Ints counts{};
  for (Ints part{}; any_lane(left > 0); part += 1) {
    const Floats mean = lower(left, all_lanes(kLargestMean));
    left -= mean;
    const Floats uniform = Uniforms(key, 2 * decade, lane_numbers(), part).values[0];
    Floats chance = exp_lanes(-mean);
    // The chance of more than have been counted.
    Floats more = mean < 0.01F ? mean * (1 - mean * (0.5F - mean * (1.F / 6))) : 1 - chance;
    for (int count = 1;; ++count) {
      const Ints goes_on = (uniform < more) & (chance > 1e-12F);
      if (!any_lane(goes_on)) break;
      counts -= goes_on;
      chance *= mean * (1 / static_cast<float>(count));
      more -= chance;
    }
  }
  return counts;
}

/// The tracers' densities as the lens thins them, summed through each block: [tracer][pixel][block].
struct RunningSums {
  [[gnu::always_inline]] RunningSums(const Strip& strip, const TracerSample& tracers, int first_pixel) {
    const int end = tracers.blocks.end;
    for (int tracer = 0; tracer < kTracers; ++tracer) {
      Floats sum{};
      for (int first = 0; first < kBlock; first += kLanes) {
        const auto densities = [&](int block) {
          const int at = first_pixel + block * kBlock + first;
          if (at >= end) return Floats{};
          const Floats own = load_lanes(&tracers.densities[tracer][at]);
          return strip.is_bent() ? own / load_lanes(&(*strip.magnification)[at]) : own;
        };
        transpose_lanes(densities, [&](int i, const Floats& row) {
          store_lanes(sum += row, sums[tracer][first + i].data());
        });
      }
    }
  }

  /// The pixel of a block at a share of its sum.
  int pixel_at(int tracer, int block, float share) const {
    const float place = share * sums[tracer][kBlock - 1][block];
    int pixel = 0;
#pragma GCC unroll 4
    for (int half = kBlock / 2; half > 0; half /= 2)
      pixel += half * static_cast<int>(sums[tracer][pixel + half - 1][block] <= place);
    return pixel;
  }

  alignas(64) std::array<std::array<std::array<float, kLanes>, kBlock>, kTracers> sums;
};

PP_LANE_FUNCTION Floats normals_of(const Floats& uniforms) {
  // The upper tail gets the small uniforms, which are the more precise.
  const Floats places = kNormalSteps * uniforms;
  const Ints steps = truncated(places);
  const PairLanes ends(normal_quantiles().data(), steps);
  Floats normals = -between(ends.first, ends.second, places - to_floats(steps));
  // The tails matter to a wide scatter, and are too curved for the table.
  const Ints in_tail = (steps < 4) | (steps >= kNormalSteps - 4);
  for (int lane = 0, lanes = any_lane(in_tail) ? kLanes : 0; lane < lanes; ++lane) {
    if (in_tail[lane] != 0) normals[lane] = static_cast<float>(gsl_cdf_ugaussian_Qinv(uniforms[lane]));
  }
  return normals;
}

/// Adds halos whose pixels are for now their blocks, and whose kinds are their serial numbers there.
inline void add_blanks(const Ints& counts, FaintSample& sample) {
  int all = sample.count;
  for (int block = 0; block < kLanes; ++block) all += counts[block];
  make_room(all + kLanes, sample);
  for (int block = 0; block < kLanes; sample.count += counts[block++]) {
    for (int serial = 0; serial == 0 || serial < counts[block]; serial += kLanes) {
      store_lanes(block + Ints{}, &sample.pixel[sample.count + serial]);
      store_lanes(serial + lane_numbers(), &sample.kind[sample.count + serial]);
    }
  }
}

inline void draw_decade(const FaintKey& key, const FaintDecade& decade, float area,
                        const RunningSums& running, int first_pixel, FaintSample& sample) {
  // By block, what is expected of the tracers up to each.
  LaneRows<kTracers> expected;
  Floats total{};
  for (int tracer = 0; tracer < kTracers; ++tracer)
    expected.rows[tracer] = total +=
        area * decade.rates[tracer] * load_lanes(running.sums[tracer].back().data());
  const int begin = sample.count;
  add_blanks(poisson(key, decade.index, total), sample);
  for (int first = begin; first < sample.count; first += kLanes) {
    const Ints blocks = load_lanes(&sample.pixel[first]) & (kLanes - 1);
    const Uniforms random(key, 2 * decade.index + 1, blocks, load_lanes(&sample.kind[first]));
    const Floats place = random.values[0] * lanes_at(total, blocks);
    Ints tracers{};
    for (int tracer = 0; tracer + 1 < kTracers; ++tracer) {
      const Floats below = lanes_at(expected.rows[tracer], blocks);
      tracers -= (place >= below) & (below < lanes_at(total, blocks));
    }
    Ints kinds = decade.index * FaintDecade::kKinds + Ints{};
    for (int kind = 0; kind + 1 < FaintDecade::kKinds; ++kind)
      kinds -= random.values[3] > lanes_at(load_lanes(decade.below[kind].data()), tracers);
    for (int lane = 0; lane < kLanes; ++lane) {
      sample.pixel[first + lane] = first_pixel + kBlock * blocks[lane] +
                                   running.pixel_at(tracers[lane], blocks[lane], random.values[1][lane]);
    }
    store_lanes(tracers, &sample.tracer[first]);
    store_lanes(kinds, &sample.kind[first]);
    store_lanes(normals_of(random.values[2]), &sample.normal[first]);
    store_lanes((to_floats(random.low_bits) + 0.5F) / 256, &sample.depth[first]);
  }
}

PP_KERNEL void draw_decades(const FaintKey& key, std::span<const FaintDecade> decades, float area,
                            const Strip& strip, const TracerSample& tracers, FaintSample& sample) {
  for (int first = tracers.blocks.begin; first < tracers.blocks.end; first += kBlock * kLanes) {
    const RunningSums running(strip, tracers, first);
    FaintKey own = key;
    own.first_pixel += first;
    for (const FaintDecade& decade : decades) draw_decade(own, decade, area, running, first, sample);
  }
}

PP_KERNEL void set_signals(const FaintSignals& signals, FaintSample& sample) {
  constexpr int kNumbers = sizeof(FaintSignals::Signal) / sizeof(float);
  for (int first = 0; first < sample.count; first += kLanes) {
    const Ints is_halo = lane_numbers() < sample.count - first;
    const Ints offsets = kNumbers * load_lanes(&sample.kind[first]) & is_halo;
    const Floats normals = load_lanes(&sample.normal[first]);
    const PairLanes lognormal(&signals.kinds[0].median, offsets);
    Floats values = lognormal.first * exp_lanes(lognormal.second * normals);
    if (!signals.is_lognormal) {
      const PairLanes rest(&signals.kinds[0].scatter, offsets);
      values += rest.first * normals + rest.second * load_lanes(&sample.velocity[first]);
    }
    store_lanes(values * load_lanes(&sample.weight[first]), &sample.signal[first]);
  }
}
