// What a Leg adds to a strip's sums, for each_level.hpp.

inline void add_scaled(float weight, const Strip::Values& values, float share, const Strip::Values& more,
                       const Blocks blocks, float* to) {
  for (int i = blocks.begin; i < blocks.end && weight != 0; i += kLanes)
    add_lanes(weight * (load_lanes(&values[i]) + share * load_lanes(&more[i])), to + i);
}

PP_KERNEL void add_matter(std::span<const Leg::Term> terms, const StripSample& sample,
                          std::span<float* const> sums) {
  for (const Leg::Term& term : terms) {
    add_scaled(term.density, sample.density, term.fine, sample.fine_density, sample.blocks, sums[term.map]);
    add_scaled(term.momentum, sample.momentum, term.fine, sample.fine_momentum, sample.blocks,
               sums[term.map]);
    add_scaled(term.potential, sample.potential, 0, sample.potential, sample.blocks, sums[term.map]);
  }
}

/// With `velocity`, each pixel's sum is multiplied by it.
PP_KERNEL void add_mixture(const std::array<float, kTracers> weights, const TracerSample& tracers,
                           const float* velocity, float* to) {
  for (int i = tracers.blocks.begin, end = tracers.blocks.end; i < end; i += kLanes) {
    Floats sum{};
    for (int tracer = 0; tracer < kTracers; ++tracer)
      sum += weights[tracer] * load_lanes(&tracers.densities[tracer][i]);
    if (velocity != nullptr) sum *= load_lanes(velocity + i);
    add_lanes(sum, to + i);
  }
}
