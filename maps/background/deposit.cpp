#include "maps/background/deposit.hpp"

#include <omp.h>

#include <array>
#include <cmath>

#include "libpp/core/simd.hpp"
#include "libpp/lattice/per_thread.hpp"

namespace pp {
namespace {

constexpr std::int64_t kParticlesPerRound = 1 << 16;

/// A moved cell: the mesh node below it, how far past that node it is, and what it carries.
template <int Fields>
struct Particle {
  std::array<std::int32_t, 3> node;
  std::array<float, 3> past;
  std::array<float, Fields> carried;  // 1, and then the velocity
};

/// One thread's rows of a periodic mesh. The threads share the busy rows evenly, and the first and last take
/// the rest.
class Band {
 public:
  Band(const Slab& busy, std::int32_t mesh, int thread, int threads) : mesh_(mesh) {
    const std::int64_t start = busy.begin - (mesh - busy.size()) / 2;
    const auto edge = [&](int at) {
      return at == 0         ? start
             : at == threads ? start + mesh
                             : busy.begin + share_begin(busy.size(), at, threads);
    };
    first_ = static_cast<std::int32_t>(wrap_index(edge(thread), mesh));
    size_ = static_cast<std::int32_t>(edge(thread + 1) - edge(thread));
  }

  bool holds(std::int32_t row) const { return row - first_ + (row < first_ ? mesh_ : 0) < size_; }

 private:
  std::int32_t mesh_;
  std::int32_t first_ = 0;
  std::int32_t size_ = 0;
};

struct RowBuffer {
  explicit RowBuffer(std::int64_t cells) : values(cells), nodes(cells) {}
  std::vector<float> values;
  std::vector<std::int32_t> nodes;
};

/// Turns displacements in mesh cells from `start + k * stride` into nodes and fractions past them.
PP_VECTORISED void locate(float start, float stride, std::int32_t mesh, std::int32_t count,
                          float* __restrict values, std::int32_t* __restrict nodes) {
  const auto size = static_cast<float>(mesh);
  for (std::int32_t k = 0; k < count; ++k) {
    const float position = start + stride * static_cast<float>(k) + values[k];
    const float node = std::floor(position);
    values[k] = position - node;
    nodes[k] = static_cast<std::int32_t>(node - size * std::floor((node + 0.5F) / size));
  }
}

template <int Fields>
class Depositor {
 public:
  Depositor(const Scene& scene, double z, std::int64_t cells)
      : displacements_(scene.lattice->displacements()),
        lpt_(scene.lpt(z)),
        comm_(scene.comm()),
        sites_(scene.config().cells),
        mesh_(static_cast<std::int32_t>(cells)),
        per_mpc_(mesh_ / scene.config().box),
        slab_(slab_of(cells, rank_of(comm_), size_of(comm_))),
        buffers_(sites_) {
    agree_on_failure(comm_, [&] { nodes_ = Pages(slab_.size() * plane_length() * sizeof(Node)); });
  }

  std::vector<Field> run() {
    const std::int64_t rows_per_round = std::max<std::int64_t>(1, kParticlesPerRound / sites_);
    const std::int64_t most_rows = slab_of(sites_, 0, size_of(comm_)).size() * sites_;
    const std::int64_t own_rows = displacements_.slab().size() * sites_;
    std::vector<Particle<Fields>> particles;
    for (std::int64_t first = 0; first < most_rows; first += rows_per_round) {
      const std::int64_t rows = std::clamp<std::int64_t>(own_rows - first, 0, rows_per_round);
      particles.resize(rows * sites_);
      parallel_for(rows, [&](std::int64_t row) { move_row(first + row, &particles[row * sites_]); });
      const Slab busy{first % sites_ * mesh_ / sites_,
                      (first % sites_ + std::min(rows_per_round, sites_)) * mesh_ / sites_};
      add(particles, busy);
      if (size_of(comm_) > 1) add(send_strays(particles), busy);
    }
    return split_fields();
  }

 private:
  // A node's sums lie together while particles arrive, so that one vector addition serves them all.
  using Node = std::array<float, Fields>;

  /// Rows have a spare node for the wrap along z; it and the spare row keep neighbours off one cache set.
  std::int64_t plane_length() const { return (mesh_ + std::int64_t{1}) * (mesh_ + 1); }
  Node* row_of(std::int64_t x, std::int64_t y) const {
    return nodes_.as<Node>() + (x - slab_.begin) * plane_length() + y * (mesh_ + 1);
  }

  void move_row(std::int64_t row, Particle<Fields>* particles) {
    const std::array<std::int64_t, 3> site{displacements_.slab().begin + row / sites_, row % sites_, 0};
    const float stride = static_cast<float>(mesh_) / static_cast<float>(sites_);
    RowBuffer& buffer = buffers_.mine();
    float* values = buffer.values.data();
    for (int axis = 0; axis < 3; ++axis) {
      displacements_.combine_row(site[0], site[1], axis, lpt_.d1 * per_mpc_, lpt_.d2 * per_mpc_, values);
      locate((site[axis] + 0.5F) * stride, axis == 2 ? stride : 0, mesh_, sites_, values,
             buffer.nodes.data());
      for (std::int64_t k = 0; k < sites_; ++k) {
        particles[k].node[axis] = buffer.nodes[k];
        particles[k].past[axis] = values[k];
        particles[k].carried[0] = 1;
      }
      if constexpr (Fields > 1) {
        displacements_.combine_row(site[0], site[1], axis, lpt_.v1, lpt_.v2, values);
        for (std::int64_t k = 0; k < sites_; ++k) particles[k].carried[axis + 1] = values[k];
      }
    }
  }

  std::int32_t next(std::int32_t node) const { return node + 1 == mesh_ ? 0 : node + 1; }

  std::vector<Particle<Fields>> send_strays(const std::vector<Particle<Fields>>& particles) const {
    const int ranks = size_of(comm_);
    const int rank = rank_of(comm_);
    std::vector<std::vector<Particle<Fields>>> outgoing(ranks);
    for (const Particle<Fields>& particle : particles) {
      if (particle.node[0] >= slab_.begin && particle.node[0] + 1 < slab_.end) continue;
      const int lower = owner_of_plane(mesh_, particle.node[0], ranks);
      const int upper = owner_of_plane(mesh_, next(particle.node[0]), ranks);
      if (lower != rank) outgoing[lower].push_back(particle);
      if (upper != rank && upper != lower) outgoing[upper].push_back(particle);
    }
    return pp::exchange(comm_, outgoing);
  }

  /// Each thread adds to its own band of y, in the particles' order. Most of them land in the `busy` rows.
  void add(const std::vector<Particle<Fields>>& particles, const Slab& busy) {
#pragma omp parallel
    {
      const Band band(busy, mesh_, omp_get_thread_num(), omp_get_num_threads());
      for (const Particle<Fields>& particle : particles) {
        const auto [x, y, z] = particle.node;
        if (band.holds(y)) add_along_x(particle, y, 1 - particle.past[1]);
        if (band.holds(next(y))) add_along_x(particle, next(y), particle.past[1]);
      }
    }
  }

  void add_along_x(const Particle<Fields>& particle, std::int32_t y, float weight) {
    const std::int32_t x = particle.node[0];
    if (slab_.holds(x)) add_along_z(particle, row_of(x, y), weight * (1 - particle.past[0]));
    if (slab_.holds(next(x))) add_along_z(particle, row_of(next(x), y), weight * particle.past[0]);
  }

  static void add_along_z(const Particle<Fields>& particle, Node* row, float weight) {
    const Node carried = particle.carried;
    const float upper = weight * particle.past[2];
    Node* pair = row + particle.node[2];
    for (int field = 0; field < Fields; ++field) pair[0][field] += (weight - upper) * carried[field];
    for (int field = 0; field < Fields; ++field) pair[1][field] += upper * carried[field];
  }

  std::vector<Field> split_fields() {
    std::vector<Field> fields;
    while (fields.size() < Fields) fields.emplace_back(comm_, mesh_);
    for (std::int64_t x = slab_.begin; x < slab_.end; ++x) {
#pragma omp parallel for
      for (std::int64_t y = 0; y < mesh_; ++y) {
        const Node* nodes = row_of(x, y);
        for (int field = 0; field < Fields; ++field) {
          float* row = fields[field].row(x, y);
          for (std::int64_t z = 0; z < mesh_; ++z) row[z] = nodes[z][field];
          row[0] += nodes[mesh_][field];
        }
      }
      nodes_.discard_front((x + 1 - slab_.begin) * plane_length() * sizeof(Node));
    }
    return fields;
  }

  const Displacements& displacements_;
  LptFactors lpt_;
  MPI_Comm comm_;
  std::int64_t sites_;
  std::int32_t mesh_;
  double per_mpc_;
  Slab slab_;
  Pages nodes_;
  PerThread<RowBuffer> buffers_;
};

}  // namespace

std::vector<Field> deposit_matter(const Scene& scene, double z, std::int64_t cells, bool with_momentum) {
  return with_momentum ? Depositor<4>(scene, z, cells).run() : Depositor<1>(scene, z, cells).run();
}

}  // namespace pp
