// A Field's stores past the cache, for each_level.hpp.

/// With its padding, so that every cache line is written whole.
PP_KERNEL void stream_row(const Mode* from, std::int64_t stride, Mode* to) {
  for (std::int64_t i = 0; i < 2 * stride; i += kLanes)
    stream_lanes(load_lanes(reinterpret_cast<const float*>(from) + i),
                 reinterpret_cast<Floats*>(to) + i / kLanes);
}
