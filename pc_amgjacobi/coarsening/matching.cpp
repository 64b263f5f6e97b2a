#include "pc_amgjacobi/coarsening/matching.hpp"

#include <cstring>

#include "kernels/petsc/events.hpp"
#include "kernels/sparse/rearrange.hpp"
#include "kernels/sparse/triple_product.hpp"
#include "pc_amgjacobi/coarsening/membership.hpp"

namespace sstepcg {
namespace {

/// An edge as one integer, so that the best of a row is found with no branch. Strengths within a
/// tenth of each other tie, and the first edge wins: the aggregates of a grid then stay regular.
class RankedEdge {
 public:
  RankedEdge() = default;
  RankedEdge(Real strength, Index vertex) {
    std::int64_t bits = 0;
    std::memcpy(&bits, &strength, sizeof bits);
    key_ = (bits | low_bits) - vertex;
  }

  void keep_better(RankedEdge other, bool eligible) {
    key_ = std::max(key_, other.key_ & -std::int64_t{eligible});
  }
  Index vertex() const { return static_cast<Index>(low_bits - (key_ & low_bits)); }
  Real strength() const {
    const std::int64_t bits = key_ & ~low_bits;
    Real value = 0;
    std::memcpy(&value, &bits, sizeof value);
    return value;
  }

 private:
  /// All of a double's fraction but its first three bits.
  static constexpr std::int64_t low_bits = (std::int64_t{1} << 49) - 1;
  std::int64_t key_ = 0;
};

// A group's size is the sum of its rows', which is its weight in the smoother's norm.
AggregateGraph::Groups match_greedily(AggregateGraph& graph, Real threshold) {
  // The smoother cannot tell two heavy groups apart once a weak edge has merged them, however
  // strong that edge is beside their others.
  const Real heaviest = 12 * graph.mean_row_length();
  // Keeps simple fractions away from the values at which strengths stop tying.
  constexpr Real odd_factor = 1.0373;
  constexpr Index left_out = -2;
  constexpr Index lookahead = 8;

  AggregateGraph::Groups groups = graph.no_groups();
  Index* group_of = groups.of_vertex.data();
  for (Index index = 0; index < graph.vertices(); ++index) {
    if (graph.size(index) == 0) group_of[index] = left_out;
  }
  for (Index index = 0; index < graph.vertices(); ++index) {
    const Index coming = index + lookahead;
    if (coming < graph.vertices() && group_of[coming] == no_aggregate) graph.prefetch(coming);
    if (group_of[index] != no_aggregate) continue;
    const Real size = graph.size(index);
    const Real relative = odd_factor / size;
    RankedEdge free;
    RankedEdge taken;
    group_of[index] = left_out;
    graph.visit_edges(index, [&](Index other, Real strength) {
      const RankedEdge edge(strength * relative, other);
      free.keep_better(edge, group_of[other] == no_aggregate);
      taken.keep_better(edge, group_of[other] >= 0);
    });
    const auto holds = [&](RankedEdge edge, Real other_size) {
      return std::min(size, other_size) < heaviest * edge.strength() * size;
    };
    if (free.strength() > 0 && free.strength() >= threshold * taken.strength() &&
        holds(free, graph.size(free.vertex()))) {
      groups.join(groups.open(index, size), free.vertex(), graph.size(free.vertex()));
    } else if (taken.strength() > 0 && holds(taken, groups.sizes[group_of[taken.vertex()]])) {
      groups.join(group_of[taken.vertex()], index, size);
    } else {
      groups.open(index, size);
    }
  }
  std::replace(groups.of_vertex.begin(), groups.of_vertex.end(), left_out, no_aggregate);
  return groups;
}

/// No aggregate spans two parts, so there are only as many as leave nearly all strength inside
/// them.
Parts parts_to_match(const CsrView& matrix) {
  constexpr std::size_t samples = 128;
  constexpr Real most_cut = 0.03;
  for (Parts parts(matrix.rows, 10.0 * matrix.entries(), 0, 1);; parts = parts.halved()) {
    if (parts.count() == 1) return parts;
    Real cut = 0;
    for (std::size_t sample = 0; sample < samples * parts.count(); ++sample) {
      const Part part = parts[static_cast<int>(sample / samples)];
      const Index row = part.begin + sampled(sample, part.size());
      Real all = 0;
      Real outside = 0;
      matrix.visit_row(row, [&](Index column, Block entry) {
        all += column != row ? std::abs(*entry.first) : 0;
        outside += part.holds(column) ? 0 : std::abs(*entry.first);
      });
      cut += all > 0 ? outside / all : 0;
    }
    if (cut <= most_cut * samples * parts.count()) return parts;
  }
}

/// Each vertex's pair, with the pairs' diagonal entries.
std::pair<Array<Index>, Array<Real>> match_by_suitor(const WeightedGraph& graph, Real threshold) {
  const Executor executor = graph.matrix.executor();
  const Index vertices = graph.matrix.rows;
  Array<float> least = executor.array<float>(threshold > 0 ? vertices : 0);
  executor.for_each<find_least_weight>(length(least), graph, threshold, least);
  Array<std::int64_t> suitor = executor.filled<std::int64_t>(vertices, -1);
  executor.for_each<propose>(vertices, graph, least, suitor);

  Array<Index> root_of = executor.array<Index>(vertices);
  Array<Index> pair_of = executor.filled<Index>(vertices, no_aggregate);
  Array<Index> count = executor.filled<Index>(1, 0);
  executor.for_each<root_pair>(vertices, graph, suitor, root_of);
  number_by_roots(root_of, pair_of, count);
  Array<Real> diagonal = executor.array<Real>(executor.last_of(count));
  executor.for_each<weigh_pair>(vertices, graph, suitor, pair_of, diagonal);
  return {std::move(pair_of), std::move(diagonal)};
}

/// Collective.
bool is_last_pass(MPI_Comm comm, Index pass, Index groups, const Aggregation& plan) {
  return pass == plan.passes ||
         (plan.stops_between_passes && reduce_all(comm, static_cast<Real>(groups), MPI_SUM) <=
                                           static_cast<Real>(plan.coarsest_size));
}

Aggregates aggregate_by_suitor(MPI_Comm comm, WeightedGraph graph, const Aggregation& plan) {
  const Executor executor = graph.matrix.executor();
  Aggregates aggregates;
  Csr contracted;
  Array<Real> kept_diagonal;
  for (Index pass = 1;; ++pass) {
    auto [pair_of, diagonal] = match_by_suitor(graph, plan.threshold);
    aggregates.count = length(diagonal);
    if (pass == 1) aggregates.of_row = executor.copy_of(pair_of);
    if (pass > 1)
      executor.for_each<follow_pair>(length(aggregates.of_row), pair_of, aggregates.of_row);
    if (is_last_pass(comm, pass, aggregates.count, plan)) return aggregates;

    const Csr p =
        single_entries(executor, graph.matrix.rows, aggregates.count, pair_of.data(), graph.smooth);
    contracted = make_triple_product({graph.matrix, p.view(), {}, 1})
                     ->rows(adjoint(p.view()).view(), aggregates.count);
    kept_diagonal = std::move(diagonal);
    graph = {contracted.view(), nullptr, kept_diagonal.data()};
  }
}

}  // namespace

Aggregates match(MPI_Comm comm, const WeightedGraph& graph, const Aggregation& plan) {
  const Logged logged(Event::amg_match);
  if (plan.matching == Matching::suitor || graph.matrix.device)
    return aggregate_by_suitor(comm, graph, plan);
  const Parts parts = parts_to_match(graph.matrix);
  std::vector<AggregateGraph> graphs;
  graphs.reserve(parts.count());
  for (int part = 0; part < parts.count(); ++part)
    graphs.emplace_back(graph.matrix, parts[part], graph.smooth, graph.diagonal);
  for (Index pass = 1;; ++pass) {
    const std::vector<Index> groups = parts.collect([&](const Part& part) {
      AggregateGraph& own = graphs[part.number];
      own.merge(match_greedily(own, plan.threshold));
      return own.vertices();
    });
    if (is_last_pass(comm, pass, std::reduce(groups.begin(), groups.end()), plan))
      return joined(parts.collect([&](const Part& part) { return graphs[part.number].release(); }));
  }
}

Aggregates match(const Level& level, const StrongGraph& graph, const Aggregation& plan) {
  const Index nodes = graph.nodes();
  Array<Real> degree = level.executor().array<Real>(nodes);
  const Csr laplacian = append_rows<write_laplacian>(
      Csr::unwritten(level.executor(), nodes, nodes, {}),
      [&](Index node) { return graph.start[node]; }, graph.view(), degree);
  return match(level.matrix.comm(), {laplacian.view(), nullptr, degree.data()}, plan);
}

}  // namespace sstepcg
