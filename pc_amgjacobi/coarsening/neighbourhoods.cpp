#include "pc_amgjacobi/coarsening/neighbourhoods.hpp"

#include "kernels/petsc/events.hpp"
#include "pc_amgjacobi/coarsening/matching.hpp"

namespace sstepcg {
namespace {

using Edge = StrongGraph::Edge;

class Neighbourhoods {
 public:
  Neighbourhoods(const Level& level, const StrongGraph& graph, Real threshold)
      : level_(level),
        graph_(graph),
        nodes_(graph.nodes()),
        rank_(rank_in(level.matrix.comm())),
        threshold_(threshold),
        of_node_(nodes_ + level.halo->ghosts(), no_aggregate),
        owner_(of_node_.size(), rank_) {}

  Membership find() {
    if (level_.is_finest) take_islands();
    take_free_neighbourhoods(true);
    join_strongest();
    take_free_neighbourhoods(false);
    // These nodes are tied only to other ranks, or only by edges that are weak at the far end.
    constexpr int rounds = 3;
    for (int round = 0; round < rounds && any_is_free(); ++round) {
      join_strongest();
      found_at_peaks();
    }
    join_strongest();
    for (Index node = 0; node < nodes_; ++node) {
      if (wants_aggregate(node)) of_node_[node] = count_++;
    }

    ColumnNumbers coarse(make_layout(level_.matrix.comm(), count_));
    of_node_.resize(nodes_);
    for (Index node = 0; node < nodes_; ++node) {
      if (owner_[node] != rank_)
        of_node_[node] = coarse.local(coarse.layout()->range[owner_[node]] + of_node_[node]);
    }
    return {std::move(of_node_), std::move(coarse)};
  }

 private:
  bool wants_aggregate(Index node) const { return is_free(node) && graph_.largest[node] > 0; }
  bool any_is_free() const {
    Index node = 0;
    while (node < nodes_ && !wants_aggregate(node)) ++node;
    return reduce_all(level_.matrix.comm(), node < nodes_ ? 1 : 0, MPI_MAX) > 0;
  }
  bool is_free(Index node) const { return of_node_[node] == no_aggregate; }

  /// Whether the pull is strong beside the mean of the largest at its two ends.
  bool is_mutual(Index node, const Edge& edge, Real threshold) const {
    return edge.neighbour < nodes_ && edge.share * edge.share * graph_.largest[node] >=
                                          threshold * threshold * graph_.largest[edge.neighbour];
  }

  /// A small, round set of nodes that no strong edge leaves, such as the unknowns that
  /// discontinuous elements have at one point.
  void take_islands() {
    constexpr Index largest_island = 64;
    constexpr Real tight = 0.5;
    constexpr Index samples = 64;
    HostArray<Index> seen_from(nodes_, no_aggregate);
    std::vector<Index> found;
    const auto explore = [&](Index seed) {
      found = {seed};
      seen_from[seed] = seed;
      Index depth = -1;
      for (std::size_t next = 0; next < found.size(); ++depth) {
        for (const std::size_t end = found.size(); next < end; ++next) {
          for (const Edge& edge : graph_.of(found[next])) {
            if (!is_mutual(found[next], edge, tight) || seen_from[edge.neighbour] == seed) continue;
            if (seen_from[edge.neighbour] != no_aggregate || length(found) == largest_island)
              return false;
            seen_from[found.emplace_back(edge.neighbour)] = seed;
          }
        }
      }
      return found.size() > 1 && 2 * depth * depth <= 5 * length(found);
    };
    Index islands = 0;
    for (Index sample = 0; sample < samples && nodes_ > 0; ++sample) {
      islands += explore(sampled(sample, nodes_)) ? 1 : 0;
      for (const Index node : found) seen_from[node] = no_aggregate;
    }
    for (Index seed = 0; 4 * islands >= 3 * samples && seed < nodes_; ++seed) {
      if (seen_from[seed] != no_aggregate || !explore(seed)) continue;
      for (const Index node : found) of_node_[node] = count_;
      ++count_;
    }
  }

  /// Of each free node with a free neighbour, or only of those whose neighbours are all free.
  void take_free_neighbourhoods(bool only_whole) {
    for (Index node = 0; node < nodes_; ++node) {
      if (!is_free(node)) continue;
      bool qualifies = false;
      for (const Edge& edge : graph_.of(node)) {
        if (!is_mutual(node, edge, threshold_)) continue;
        qualifies = is_free(edge.neighbour);
        if (qualifies != only_whole) break;
      }
      if (!qualifies) continue;
      for (const Edge& edge : graph_.of(node)) {
        if (is_mutual(node, edge, threshold_) && is_free(edge.neighbour))
          of_node_[edge.neighbour] = count_;
      }
      of_node_[node] = count_++;
    }
  }

  void share_with_ghosts() {
    level_.halo->extend(of_node_);
    level_.halo->extend(owner_);
  }

  /// No node joins through one that has only just joined, or aggregates would creep.
  void join_strongest() {
    share_with_ghosts();
    HostArray<std::pair<Index, Index>> joins;
    joins.reserve(nodes_);
    for (Index node = 0; node < nodes_; ++node) {
      if (!is_free(node)) continue;
      Edge strongest{node, 0};
      for (const Edge& edge : graph_.of(node))
        strongest = ((edge.share > strongest.share) & !is_free(edge.neighbour)) ? edge : strongest;
      if (strongest.neighbour != node) joins.emplace_back(node, strongest.neighbour);
    }
    for (const auto& [node, neighbour] : joins) {
      of_node_[node] = of_node_[neighbour];
      owner_[node] = owner_[neighbour];
    }
  }

  /// A free node starts an aggregate if it stands above its neighbours, which are free as well: by
  /// its largest pull, and then by lot.
  void found_at_peaks() {
    HostArray<Real> height(nodes_);
    for (Index node = 0; node < nodes_; ++node) {
      const Index lot = sampled(level_.matrix.row_layout()->rstart + node, 1021);
      height[node] = graph_.largest[node] * (1 + 1e-4 * static_cast<Real>(lot));
    }
    level_.halo->extend(height);
    for (Index node = 0; node < nodes_; ++node) {
      const StrongGraph::Edges edges = graph_.of(node);
      const auto is_lower = [&](const Edge& edge) {
        return height[edge.neighbour] <= height[node];
      };
      if (wants_aggregate(node) && std::all_of(edges.begin(), edges.end(), is_lower))
        of_node_[node] = count_++;
    }
  }

  const Level& level_;
  const StrongGraph& graph_;
  Index nodes_;
  Index rank_;
  Real threshold_;
  /// Each node's aggregate, as the rank that owns the aggregate numbers it. The ghosts follow.
  HostArray<Index> of_node_;
  HostArray<Index> owner_;
  Index count_ = 0;
};

}  // namespace

Membership aggregate_neighbourhoods(const Level& level, const StrongGraph& graph, Real threshold) {
  const Logged logged(Event::amg_match);
  return Neighbourhoods(level, graph, std::min(threshold, 0.999)).find();
}

Membership aggregate_pairs(const Level& level, const StrongGraph& graph,
                           const AmgSettings& settings) {
  Csr laplacian(graph.nodes(), {}, graph.nodes(), graph.start.back());
  HostArray<Real> degree(graph.nodes(), 0);
  for (Index node = 0; node < graph.nodes(); ++node) {
    for (const Edge& edge : graph.of(node)) {
      const Real pull = edge.share * graph.largest[node];
      // A little more than the pulls keeps an isolated group's energy positive.
      degree[node] += 1.001 * pull;
      if (edge.neighbour < graph.nodes()) laplacian.append(edge.neighbour, -pull);
    }
    laplacian.end_row();
  }
  MPI_Comm comm = level.matrix.comm();
  Aggregates pairs = aggregate(comm, {laplacian.view(), nullptr, degree.data()}, settings);
  return {std::move(pairs.of_row), ColumnNumbers(make_layout(comm, pairs.count()))};
}

}  // namespace sstepcg
