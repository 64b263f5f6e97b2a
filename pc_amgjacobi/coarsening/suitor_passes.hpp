// Matching by the Suitor algorithm (Manne and Halappanavar, 2014). Its outcome is the same in any
// order.
#pragma once

#include "pc_amgjacobi/coarsening/strength_passes.hpp"

namespace sstepcg {

/// A matrix's graph, with the paper's weights for a smooth vector w.
struct WeightedGraph {
  CsrView matrix;
  /// Null for ones.
  const Scalar* smooth;
  /// aᵢᵢ, or 0 to leave the row out.
  const Real* diagonal;

  ANYWHERE Scalar w(Index vertex) const { return smooth ? smooth[vertex] : 1; }
  /// |aᵢᵢ|·|wᵢ|²
  ANYWHERE Real size(Index vertex) const { return std::abs(diagonal[vertex]) * squared(w(vertex)); }

  /// Calls visit(neighbour, strength, weight), with the strength −aᵢⱼ·wᵢ·wⱼ and the paper's weight
  /// less 1. That is rounded, so that the scale of the matrix cannot break a tie.
  template <class Visit>
  ANYWHERE void visit_edges(Index vertex, Visit visit) const {
    const Real here = size(vertex);
    if (here == 0) return;
    const Scalar left = std::copysign(1.0, -diagonal[vertex]) * conjugate(w(vertex));
    matrix.visit_row(vertex, [&](Index other, Block entry) {
      const Real strength = std::real(left * *entry.first * w(other));
      if (other != vertex && strength > 0 && size(other) != 0)
        visit(other, strength, static_cast<float>(2 * strength / (here + size(other))));
    });
  }
};

ANYWHERE void find_least_weight(Index vertex, const WeightedGraph& graph, Real threshold,
                                float* least) {
  float most = 0;
  graph.visit_edges(vertex, [&](Index /*other*/, Real /*strength*/, float weight) {
    most = greater(most, weight);
  });
  least[vertex] = static_cast<float>(threshold * most);
}

/// Orders edges by weight, and then by the vertex at the far end. No offer is −1.
ANYWHERE std::int64_t offer_of(float weight, Index vertex) {
  std::int32_t bits = 0;
  memcpy(&bits, &weight, sizeof bits);
  return std::int64_t{bits} << 32 | vertex;
}

ANYWHERE Index vertex_of(std::int64_t offer) {
  return offer < 0 ? absent : static_cast<Index>(offer & 0xffffffff);
}

/// From the top, where the ties are won, fewer suitors are displaced. One that is goes on at once.
ANYWHERE void propose(Index turn, const WeightedGraph& graph, const float* least,
                      std::int64_t* suitor) {
  for (Index vertex = graph.matrix.rows - 1 - turn; vertex != absent;) {
    std::int64_t best = -1;
    std::int64_t offer = -1;
    graph.visit_edges(vertex, [&](Index other, Real /*strength*/, float weight) {
      if (least && weight < lesser(least[vertex], least[other])) return;
      if (offer_of(weight, other) < best || offer_of(weight, vertex) <= peek(suitor + other))
        return;
      best = offer_of(weight, other);
      offer = offer_of(weight, vertex);
    });
    if (best < 0) return;
    const std::int64_t before = raise_to(suitor + vertex_of(best), offer);
    if (before < offer) vertex = vertex_of(before);
  }
}

ANYWHERE Index mate_of(Index vertex, const std::int64_t* suitor) {
  const Index mate = vertex_of(suitor[vertex]);
  return mate != absent && vertex_of(suitor[mate]) == vertex ? mate : vertex;
}

ANYWHERE void root_pair(Index vertex, const WeightedGraph& graph, const std::int64_t* suitor,
                        Index* root_of) {
  root_of[vertex] = graph.size(vertex) == 0 ? absent : lesser(vertex, mate_of(vertex, suitor));
}

/// A pair's diagonal entry in PᴴAP. A pair that floats free has none, and keeps a trace.
ANYWHERE void weigh_pair(Index vertex, const WeightedGraph& graph, const std::int64_t* suitor,
                         const Index* pair_of, Real* diagonal) {
  const Index mate = mate_of(vertex, suitor);
  if (pair_of[vertex] == absent || mate < vertex) return;
  Real size = graph.size(vertex);
  graph.visit_edges(vertex, [&](Index other, Real strength, float /*weight*/) {
    if (other == mate) size += graph.size(mate) - 2 * strength;
  });
  diagonal[pair_of[vertex]] =
      std::copysign(greater(size, 1e-16 * graph.size(vertex)), graph.diagonal[vertex]);
}

ANYWHERE void follow_pair(Index row, const Index* pair_of, Index* aggregate) {
  if (aggregate[row] != absent) aggregate[row] = pair_of[aggregate[row]];
}

/// The strong graph as a matrix, to be matched.
ANYWHERE void write_laplacian(Index node, RowWriter out, const GraphView& graph, Real* degree) {
  Index size = 0;
  degree[node] = 0;
  for (const Edge& edge : graph.of(node)) {
    const Real strength = edge.share * graph.largest[node];
    // A little more than the strengths keeps an isolated group's energy positive.
    degree[node] += 1.001 * strength;
    if (edge.neighbour >= graph.nodes) continue;
    if (!out.is_counting()) {
      out.column[out.first(node) + size] = edge.neighbour;
      out.value[out.first(node) + size] = -strength;
    }
    ++size;
  }
  out.close(node, size);
}

}  // namespace sstepcg
