#include "pc_amgjacobi/coarsening/matching.hpp"

#include <cstring>

#include "kernels/petsc/events.hpp"
#include "kernels/petsc/object.hpp"

namespace sstepcg {
namespace {

constexpr Index nobody = -1;

struct Edge {
  Index vertex = nobody;
  float strength = 0;
  Real pull = 0;

  bool beats(const Edge& other) const {
    return strength > other.strength || (strength == other.strength && vertex > other.vertex);
  }
};

/// The strength is the paper's weight less 1: −2·aᵢⱼ·wᵢ·wⱼ / (aᵢᵢ·wᵢ² + aⱼⱼ·wⱼ²). It is rounded, so
/// that the scale of the matrix cannot break a tie.
template <class Visit>
void visit_strong_edges(AggregateGraph& graph, Index index, Visit visit) {
  const Real here = graph.size(index);
  if (here == 0) return;
  graph.visit_edges(index, [&](Index other, Real pull) {
    const Real there = graph.size(other);
    if (other != index && pull > 0 && there != 0)
      visit(Edge{other, static_cast<float>(2 * pull / (here + there)), pull});
  });
}

std::vector<float> weakest_admitted(AggregateGraph& graph, Real threshold) {
  std::vector<float> floor(graph.vertices(), 0);
  for (Index index = 0; threshold > 0 && index < graph.vertices(); ++index) {
    visit_strong_edges(graph, index, [&](const Edge& edge) {
      floor[index] = std::max(floor[index], static_cast<float>(threshold * edge.strength));
    });
  }
  return floor;
}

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

}  // namespace

AggregateGraph::Groups match_by_suitor(AggregateGraph& graph, Real threshold) {
  const std::vector<float> floor = weakest_admitted(graph, threshold);
  std::vector<Edge> suitor(graph.vertices());
  // From the top, where the ties are won, fewer suitors are displaced.
  for (Index first = graph.vertices() - 1; first >= 0; --first) {
    for (Index index = first; index != nobody;) {
      Edge best;
      visit_strong_edges(graph, index, [&](const Edge& edge) {
        if (edge.strength < std::min(floor[index], floor[edge.vertex])) return;
        if (edge.beats(best) && Edge{index, edge.strength}.beats(suitor[edge.vertex])) best = edge;
      });
      if (best.vertex == nobody) break;
      index = std::exchange(suitor[best.vertex], {index, best.strength, best.pull}).vertex;
    }
  }

  AggregateGraph::Groups groups = graph.no_groups();
  for (Index index = 0; index < graph.vertices(); ++index) {
    if (graph.size(index) == 0 || groups.of_vertex[index] != no_aggregate) continue;
    const Index group = groups.open(index, graph.size(index));
    const Edge& mate = suitor[index];
    if (mate.vertex == nobody || suitor[mate.vertex].vertex != index) continue;
    // A pair's size is its diagonal entry in PᴴAP. A pair that floats free has none.
    groups.join(group, mate.vertex, graph.size(mate.vertex) - 2 * mate.pull);
    groups.sizes[group] = std::max(groups.sizes[group], 1e-16 * graph.size(index));
  }
  return groups;
}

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
    graph.visit_edges(index, [&](Index other, Real pull) {
      const RankedEdge edge(pull * relative, other);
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

Aggregates aggregate(MPI_Comm comm, AggregateGraph graph, const AmgSettings& settings) {
  const Logged logged(Event::amg_match);
  const auto match = settings.parts.matching == Matching::suitor ? match_by_suitor : match_greedily;
  for (Index pass = 0; pass < settings.passes; ++pass) {
    graph.merge(match(graph, settings.threshold));
    if (!settings.parts.stops_between_passes) continue;
    if (reduce_all(comm, static_cast<Real>(graph.vertices()), MPI_SUM) <=
        static_cast<Real>(settings.coarsest_size))
      break;
  }
  return graph.release();
}

}  // namespace sstepcg
