// Which of a node's neighbours decide its value in a smooth error.
#pragma once

#include "pc_amgjacobi/coarsening/strength_passes.hpp"
#include "pc_amgjacobi/level/level.hpp"

namespace sstepcg {

struct StrongGraph {
  Array<Index> start;
  Array<Edge> edges;
  Array<Real> largest;
  /// The strength of the node's tie to zero, by Dirichlet neighbours or a mass term, over its
  /// largest.
  Array<float> anchor;

  Index nodes() const { return static_cast<Index>(start.size()) - 1; }
  GraphView view() const { return {nodes(), start.data(), edges.data(), largest.data()}; }
};

/// `candidates` are those of coupled_values(). Keeps the edges over `threshold` times the largest.
StrongGraph find_strong_edges(const Level& level, const Array<Scalar>& candidates, int count,
                              Real threshold);

}  // namespace sstepcg
