// Tracers::add(), for each_level.hpp.

template <bool WithMomentum>
void weigh(const Tracers::Table& table, const FineSample::Step fine, StripSample& matter, TracerSample& step,
           TracerSample& total) {
  const float low = table.low, per_density = table.per_density, matter_scale = table.matter_scale;
  const std::uint32_t* words = table.words.data();
  const auto [begin, end] = step.blocks = matter.blocks;
  const Strip::Values& peaks = table.has_peaks ? matter.peaks : matter.density;
  alignas(64) std::array<std::int32_t, Strip::kLongest> offsets;
  alignas(64) Strip::Values pasts;
  for (int i = begin; i < end; i += kLanes) {
    const Floats place = (load_lanes(&peaks[i]) - low) * per_density;
    const Ints nodes = truncated(lower(higher(place, Floats{}), all_lanes(kNodes - 1.5F)));
    store_lanes(Tracers::Table::kWordsInNode * nodes, &offsets[i]);
    store_lanes(place - to_floats(nodes), &pasts[i]);
  }
  for (int i = begin; i < end; i += kLanes) {
    const auto add = [&](int tracer, const Floats& density) {
      add_lanes(density, &total.densities[tracer][i]);
      if constexpr (WithMomentum) store_lanes(density, &step.densities[tracer][i]);
    };
    const Floats inside = load_lanes(&matter.inside[i]), density = load_lanes(&matter.density[i]);
    const Floats mass = higher(inside + density, Floats{}), fine_matter = load_lanes(&fine.densities[0][i]);
    add(0, inside);
    add(1, matter_scale * mass * fine_matter);
    store_lanes(mass * (fine_matter - 1), &matter.fine_density[i]);
    const LaneRows<4> pairs = fours_at(words, &offsets[i]);
    const Floats past = load_lanes(&pasts[i]);
#pragma GCC unroll 3
    for (int tracer = kFirstHalos; tracer < TracerSample::kCount; ++tracer) {
      const Floats& pair = pairs.rows[tracer - kFirstHalos];
      const Floats weights = higher(inside + inside * (pair + past * second_of_pairs(pair)), Floats{});
      add(tracer, weights * load_lanes(&fine.densities[std::min(tracer, MovedFine::kLaws) - 1][i]));
    }
    if constexpr (WithMomentum) {
      // The filtered density can fall below nothing, so voids have a floor.
      const Floats momentum = load_lanes(&matter.momentum[i]);
      const Floats velocity = momentum / higher(1 + density, all_lanes(0.3F)) + load_lanes(&fine.velocity[i]);
      store_lanes(velocity, &step.velocity[i]);
      // The fine flow by itself cancels along a sight line, which steps this long would not show.
      store_lanes(mass * (fine_matter - 1) * velocity, &matter.fine_momentum[i]);
    }
  }
}

PP_KERNEL void add_tracers(const Tracers::Table& table, const FineSample::Step& fine, bool with_momentum,
                           StripSample& matter, TracerSample& step, TracerSample& total) {
  with_momentum ? weigh<true>(table, fine, matter, step, total)
                : weigh<false>(table, fine, matter, step, total);
}
