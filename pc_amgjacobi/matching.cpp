#include "pc_amgjacobi/matching.hpp"

#include "kernels/petsc/events.hpp"

namespace sstepcg {
namespace {

constexpr Index nobody = -1;

struct Edge {
  Index vertex = nobody;
  float strength = 0;
  Real coupling = 0;

  bool beats(const Edge& other) const {
    return strength > other.strength || (strength == other.strength && vertex > other.vertex);
  }
};

std::vector<float> weakest_admitted(AggregateGraph& graph, Real threshold) {
  std::vector<float> floor(graph.vertices(), 0);
  for (Index vertex = 0; threshold > 0 && vertex < graph.vertices(); ++vertex) {
    graph.visit_edges(vertex, [&](Index /*other*/, float strength, Real /*coupling*/) {
      floor[vertex] = std::max(floor[vertex], static_cast<float>(threshold * strength));
    });
  }
  return floor;
}

}  // namespace

AggregateGraph::Groups match_by_suitor(AggregateGraph& graph, Real threshold) {
  const std::vector<float> floor = weakest_admitted(graph, threshold);
  std::vector<Edge> suitor(graph.vertices());
  // From the top, where the ties are won, fewer suitors are displaced.
  for (Index first = graph.vertices() - 1; first >= 0; --first) {
    for (Index vertex = first; vertex != nobody && graph.is_active(vertex);) {
      Edge best;
      graph.visit_edges(vertex, [&](Index other, float strength, Real coupling) {
        if (strength < std::min(floor[vertex], floor[other])) return;
        const Edge edge{other, strength, coupling};
        if (edge.beats(best) && Edge{vertex, strength}.beats(suitor[other])) best = edge;
      });
      if (best.vertex == nobody) break;
      vertex = std::exchange(suitor[best.vertex], {vertex, best.strength, best.coupling}).vertex;
    }
  }

  AggregateGraph::Groups groups = graph.no_groups();
  for (Index vertex = 0; vertex < graph.vertices(); ++vertex) {
    if (!graph.is_active(vertex) || groups.of_vertex[vertex] != no_aggregate) continue;
    const Index group = groups.open(vertex, graph);
    const Edge& mate = suitor[vertex];
    if (mate.vertex != nobody && suitor[mate.vertex].vertex == vertex) groups.join(mate.vertex, group, mate.coupling, graph);
  }
  return groups;
}

AggregateGraph::Groups match_greedily(AggregateGraph& graph, Real threshold) {
  // A later neighbour must be clearly stronger to win. Near-ties then fall the same way across a
  // grid, whose aggregates stay regular.
  constexpr float clearly = 1.1F;
  AggregateGraph::Groups groups = graph.no_groups();
  for (Index vertex = 0; vertex < graph.vertices(); ++vertex) {
    if (!graph.is_active(vertex) || groups.of_vertex[vertex] != no_aggregate) continue;
    Edge free;
    Edge taken;
    graph.visit_edges(vertex, [&](Index other, float strength, Real coupling) {
      Edge& best = groups.of_vertex[other] == no_aggregate ? free : taken;
      if (strength > clearly * best.strength) best = {other, strength, coupling};
    });
    if (free.vertex != nobody && free.strength >= threshold * taken.strength) {
      groups.join(free.vertex, groups.open(vertex, graph), free.coupling, graph);
    } else if (taken.vertex != nobody) {
      groups.join(vertex, groups.of_vertex[taken.vertex], taken.coupling, graph);
    } else {
      groups.open(vertex, graph);
    }
  }
  return groups;
}

Aggregates aggregate(AggregateGraph graph, const AmgSettings& settings, Index passes) {
  const Logged logged(Event::amg_match);
  const auto match = settings.follows_paper() ? match_by_suitor : match_greedily;
  for (Index pass = 0; pass < passes; ++pass) graph.merge(match(graph, settings.threshold));
  return graph.release();
}

}  // namespace sstepcg
