// The vectors that the coarse levels must represent: the near-null space.
#pragma once

#include "kernels/host_array.hpp"
#include "kernels/petsc/object.hpp"

namespace sstepcg {

struct Candidates {
  /// One value per row each. None stands for the constant vector.
  std::vector<HostArray<Scalar>> vectors;
  /// For a system of PDEs, 1 at the first row of each node and 0 at the others; otherwise empty.
  HostArray<Index> starts_node;
  bool is_system = false;
};

struct Coordinates {
  Index dimension = 0;
  std::vector<Real> values;
};

/// As GAMG chooses: rigid-body modes from coordinates, the matrix's near-null space, that of the
/// DM's first field, or else a constant for each component of a block.
Candidates find_candidates(PC pc, const Coordinates& coordinates);

}  // namespace sstepcg
