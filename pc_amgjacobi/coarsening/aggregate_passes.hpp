// The passes that put a level's nodes into aggregates.
#pragma once

#include "pc_amgjacobi/coarsening/strength_passes.hpp"

namespace sstepcg {

constexpr Index no_aggregate = absent;

/// The strong edges between a rank's own nodes that are strong at both ends.
struct MutualEdges {
  GraphView graph;
  Real threshold;

  /// Beside the mean of the largest at the two ends.
  ANYWHERE bool has(Index node, const Edge& edge) const {
    return edge.neighbour < graph.nodes &&
           edge.share * edge.share * graph.largest[node] >=
               threshold * threshold * graph.largest[edge.neighbour];
  }

  /// Calls visit(member) for the node's neighbours, and then for itself.
  template <class Visit>
  ANYWHERE void visit_neighbourhood(Index node, Visit visit) const {
    for (const Edge& edge : graph.of(node)) {
      if (has(node, edge)) visit(edge.neighbour);
    }
    visit(node);
  }
};

/// Which nodes may start an aggregate with their free neighbours.
struct RootRule {
  /// The share of the neighbours that must be free.
  float least_free;

  ANYWHERE bool admits(Index node, const MutualEdges& edges, const Index* aggregate) const {
    return admits(node, edges, aggregate, [](Index /*neighbour*/) {});
  }
  /// If it does, it has called visit() for each neighbour.
  template <class Visit>
  ANYWHERE bool admits(Index node, const MutualEdges& edges, const Index* aggregate,
                       Visit visit) const {
    if (aggregate[node] != no_aggregate) return false;
    float free = 0;
    float all = 0;
    for (const Edge& edge : edges.graph.of(node)) {
      if (!edges.has(node, edge)) continue;
      ++all;
      if (aggregate[edge.neighbour] == no_aggregate) {
        ++free;
      } else if (least_free == 1) {
        return false;
      }
      visit(edge.neighbour);
    }
    return free > 0 && free >= least_free * all;
  }
};

/// The host's roots, in the order of the nodes. It is no pass: each sees those before it.
inline void take_neighbourhoods(const MutualEdges& edges, RootRule rule, Index* aggregate,
                                Index& count) {
  for (Index node = 0; node < edges.graph.nodes; ++node) {
    if (!rule.admits(node, edges, aggregate)) continue;
    edges.visit_neighbourhood(node, [&](Index member) {
      if (aggregate[member] == no_aggregate) aggregate[member] = count;
    });
    ++count;
  }
}

// A device's roots are an independent set at distance 2. In each round possible roots claim their
// neighbourhoods, and one that is outbid nowhere takes it. Roots drawn by lot alone would leave
// wide gaps, so a few are, and the rest grow outwards from those, as the host's do from its first.

struct RootRound {
  int number;
  /// One in so many nodes that are near no aggregate may claim.
  std::uint32_t rarity;
  /// 1 for a node that has an edge to an aggregate of these rounds.
  int* borders;
  /// 1 for a node that the rule has refused. Aggregates only grow, so it always will.
  int* is_barred;
  std::int64_t* claims;
  Index* root_of;
};

/// A later round outbids an earlier one. Within a round the tightest fit wins, and then the lot.
ANYWHERE void claim_neighbourhood(Index node, const MutualEdges& edges, RootRule rule,
                                  RootRound round) {
  if (round.is_barred[node] != 0) return;
  std::int64_t fit = 0;
  int members = 0;
  bool is_first = true;
  const auto weigh = [&](Index member) {
    fit += round.borders[member];
    ++members;
    is_first &= member >= node;
  };
  if (!rule.admits(node, edges, round.root_of, weigh)) {
    round.is_barred[node] = 1;
    return;
  }
  weigh(node);
  // Where anisotropy leaves only lines, each starts from its end.
  if (fit == 0 && !(is_first && members == 2) && hashed(node) % round.rarity != 0) return;
  const std::int64_t bid = std::int64_t{round.number} << 57 | lesser<std::int64_t>(fit, 31) << 52 |
                           std::int64_t{hashed(node) >> 12} << 32 | node;
  edges.visit_neighbourhood(node, [&](Index member) {
    if (round.root_of[member] == no_aggregate) raise_to(round.claims + member, bid);
  });
}

ANYWHERE void settle_claims(Index node, const MutualEdges& edges, RootRound round) {
  const std::int64_t bid = round.claims[node];
  if (bid >> 57 != round.number || (bid & 0xffffffff) != node) return;
  bool is_outbid = false;
  edges.visit_neighbourhood(node, [&](Index member) { is_outbid |= round.claims[member] > bid; });
  if (is_outbid) return;
  edges.visit_neighbourhood(node, [&](Index member) {
    if (round.claims[member] != bid) return;
    round.root_of[member] = node;
    edges.visit_neighbourhood(member, [&](Index near) { raise_to(round.borders + near, 1); });
  });
}

/// Stands for a root where a node is in an older aggregate.
constexpr Index older_root = -2;

ANYWHERE void start_roots(Index node, const Index* aggregate, Index* root_of) {
  root_of[node] = aggregate[node] == no_aggregate ? no_aggregate : older_root;
}

ANYWHERE void mark_root(Index node, const Index* root_of, Index* marks) {
  if (root_of[node] >= 0) raise_to(marks + root_of[node], Index{1});
}

/// `numbers` are the marks after a scan. They follow the `older` aggregates.
ANYWHERE void number_member(Index node, const Index* root_of, const Index* numbers,
                            const Index* older, Index* aggregate) {
  if (root_of[node] >= 0) aggregate[node] = *older + numbers[root_of[node]];
}

ANYWHERE void add_count(Index /*item*/, const Index* more, Index* count) { *count += *more; }

/// A small, round set of nodes that no tight edge leaves, such as the unknowns that discontinuous
/// elements have at one point.
struct Island {
  static constexpr int largest = 64;
  Index members[largest];
  int size = 0;

  /// The search gives up at a node under `lowest`, or one that has been seen from another seed.
  ANYWHERE bool explore(const GraphView& graph, Index seed, Index lowest, Index* seen_from) {
    const MutualEdges tight{graph, 0.5};
    const auto add = [&](Index node) {
      members[size++] = node;
      if (seen_from) seen_from[node] = seed;
    };
    add(seed);
    int depth = -1;
    for (int next = 0; next < size; ++depth) {
      for (const int end = size; next < end; ++next) {
        for (const Edge& edge : graph.of(members[next])) {
          if (!tight.has(members[next], edge)) continue;
          const Index seen =
              Places{seen_from}.find(edge.neighbour, size, [&](Index k) { return members[k]; });
          if (seen != absent && (!seen_from || seen == seed)) continue;
          if (seen != absent || edge.neighbour < lowest || size == largest) return false;
          add(edge.neighbour);
        }
      }
    }
    return size > 1 && 2 * depth * depth <= 5 * size;
  }
};

ANYWHERE void sample_islands(Index sample, Tally& tally, const GraphView& graph) {
  Island island;
  tally.count(0, island.explore(graph, sampled(sample, graph.nodes), 0, nullptr));
}

/// Each island is found from its first node.
ANYWHERE void find_island(Index seed, const GraphView& graph, Index* seen_from, Index* root_of) {
  Island island;
  if ((seen_from && seen_from[seed] != absent) || !island.explore(graph, seed, seed, seen_from))
    return;
  for (int k = 0; k < island.size; ++k) raise_to(root_of + island.members[k], seed);
}

/// No node joins through one that has only just joined, or aggregates would creep.
ANYWHERE void choose_aggregate(Index node, const GraphView& graph, const Index* aggregate,
                               Index* chosen) {
  Edge strongest{node, 0};
  if (aggregate[node] == no_aggregate) {
    for (const Edge& edge : graph.of(node)) {
      const bool is_better =
          (edge.share > strongest.share) & (aggregate[edge.neighbour] != no_aggregate);
      strongest = is_better ? edge : strongest;
    }
  }
  chosen[node] = aggregate[strongest.neighbour];
}

ANYWHERE bool wants_aggregate(Index node, const GraphView& graph, const Index* aggregate) {
  return aggregate[node] == no_aggregate && graph.largest[node] > 0;
}

ANYWHERE void count_free(Index node, Tally& tally, const GraphView& graph, const Index* aggregate) {
  tally.count(0, wants_aggregate(node, graph, aggregate));
}

/// By the largest strength, and then by lot.
ANYWHERE void measure_height(Index node, const GraphView& graph, Index first_node, Real* height) {
  height[node] =
      graph.largest[node] * (1 + 1e-4 * static_cast<Real>(sampled(first_node + node, 1021)));
}

/// A free node starts an aggregate if it stands above its neighbours, or if there are no heights.
ANYWHERE void root_at_peak(Index node, const GraphView& graph, const Index* aggregate,
                           const Real* height, Index* root_of) {
  bool is_peak = wants_aggregate(node, graph, aggregate);
  if (is_peak && height) {
    for (const Edge& edge : graph.of(node)) is_peak &= height[edge.neighbour] <= height[node];
  }
  root_of[node] = is_peak ? node : no_aggregate;
}

/// Until the aggregates have their columns, this stands for the aggregate of a ghost. It is its
/// own inverse.
ANYWHERE Index like_ghost(Index ghost) { return -2 - ghost; }

ANYWHERE void resolve_aggregate(Index node, const Index* of_ghost, Index* aggregate) {
  if (aggregate[node] < no_aggregate) aggregate[node] = of_ghost[like_ghost(aggregate[node])];
}

}  // namespace sstepcg
