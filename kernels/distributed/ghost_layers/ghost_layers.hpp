// The rows of other ranks that lie within a few products of this rank's own.
#pragma once

#include "kernels/distributed/halo.hpp"

namespace sstepcg {

/// Layer 1 is the matrix's ghosts, in their order. Layer d + 1 is what the rows of layer d read.
struct GhostLayers {
  /// The global number of each ghost.
  std::vector<Index> columns;
  /// How many ghosts the first 1, 2, … layers hold.
  std::vector<Index> ends;
  /// The rows of all layers but the last: their entries in ghosts, and in this rank's own columns.
  Csr among_ghosts;
  Csr in_own;
  /// The most ghosts that any rank has found.
  Real most_ghosts = 0;
};

/// Collective. Every rank gets the same number of layers: `depth`, or fewer if the rows would have
/// more than `most_values` on some rank. It takes an exchange a layer, and one reduction.
GhostLayers find_ghost_layers(const SplitMatrix& matrix, const Halo& halo, int depth,
                              Real most_values);

}  // namespace sstepcg
