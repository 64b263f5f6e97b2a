// Which of a node's neighbours decide its value in a smooth error.
#pragma once

#include "pc_amgjacobi/level.hpp"

namespace sstepcg {

/// With w the candidates, an edge's pull is −Σ wᵢᴴAᵢⱼwⱼ. Neighbours may be ghosts.
struct StrongGraph {
  struct Edge {
    Index neighbour;
    /// The pull, over the node's largest.
    float share;
  };
  struct Edges {
    const Edge* first;
    const Edge* last;
    const Edge* begin() const { return first; }
    const Edge* end() const { return last; }
  };

  HostArray<Index> start;
  HostArray<Edge> edges;
  /// Each node's largest pull; 0 if it has none, and negative if it has no coupled row either.
  HostArray<Real> largest;
  /// The pull towards zero, from held neighbours or a mass term, over the largest.
  HostArray<float> anchor;

  Index nodes() const { return static_cast<Index>(largest.size()); }
  Edges of(Index node) const {
    return {edges.data() + start[node], edges.data() + start[node + 1]};
  }
};

/// `candidates` are those of coupled_values(). Keeps the pulls over `threshold` times the largest.
StrongGraph find_strong_edges(const Level& level, const HostArray<Scalar>& candidates, int count,
                              Real threshold);

}  // namespace sstepcg
