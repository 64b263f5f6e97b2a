// Finds the nodes of a system of PDEs: the sets of unknowns that belong to one point.
#pragma once

#include <optional>

#include "kernels/distributed/split_matrix.hpp"

namespace sstepcg {

constexpr Index no_row = -1;

struct Nodes {
  /// The components of a node.
  int size = 1;
  /// Whether they are coupled, and each one's constant is near the null space, as in elasticity.
  bool look_like_displacements = false;
  /// Unless the nodes are runs of `size` rows as the ranks hold them: the global row of each
  /// component of each of this rank's nodes, or no_row.
  std::optional<std::vector<Index>> rows;
  /// Whether the search needed the whole matrix on the host.
  bool took_host = false;
};

/// Collective. `declared` is the matrix's block size. If the user gave several near-null vectors,
/// the matrix is a system whatever its values.
Nodes find_nodes(const SplitMatrix& matrix, int declared, bool is_system);

/// Collective. For a matrix whose rows are in whole nodes, whether a node's rows share their
/// neighbours. The edges of a grid cancel as displacements do, but lie at no common points.
bool bears_out_nodes(const SplitMatrix& matrix, int size);

}  // namespace sstepcg
