// The near-null vectors, called candidates: the vectors of low energy that the coarse levels must
// represent, such as the constant or the rigid-body modes.
#pragma once

#include <optional>

#include "kernels/petsc/memory_space.hpp"

namespace sstepcg {

struct Candidates {
  int count = 1;
  /// All vectors' entries for the first row, then for the second, and so on.
  Array<Scalar> values;
  /// The one vector of ones has no values.
  bool is_constant = true;
};

struct Coordinates {
  Index dimension = 0;
  std::vector<Scalar> values;
};

// All are collective, and leave the values with the space's executor.

/// The matrix's near-null space, that of the DM's first field, or else the constant.
Candidates attached_candidates(PC pc, MemorySpace& space);

Candidates component_constants(Executor executor, Index rows, int node_size);

/// For so many local rows, in whole nodes. Nothing unless there is a point for each node, or for
/// each row.
std::optional<Candidates> rigid_body_modes(PC pc, MemorySpace& space,
                                           const Coordinates& coordinates, Index rows,
                                           int node_size);
/// The rigid-body modes from the DM's coordinates, if a node has a component for each of their
/// axes.
std::optional<Candidates> rigid_body_modes_of_dm(PC pc, MemorySpace& space, int node_size);

}  // namespace sstepcg
