// The vectors that the coarse levels must represent: the near-null space.
#pragma once

#include "kernels/host_array.hpp"
#include "kernels/petsc/object.hpp"

namespace sstepcg {

struct Candidates {
  int count = 1;
  /// All vectors' entries for the first row, then for the second, and so on.
  HostArray<Scalar> values;
  /// The one vector of ones has no values.
  bool is_constant = true;
};

struct Coordinates {
  Index dimension = 0;
  std::vector<Real> values;
};

/// Collective. The matrix's near-null space, that of the DM's first field, or else the constant.
Candidates attached_candidates(PC pc);

Candidates component_constants(Index rows, int node_size);

/// Collective. Whether there is a point for each local node, or for each local row.
bool coordinates_fit(MPI_Comm comm, const Coordinates& coordinates, Index rows, int node_size);
/// Collective.
Candidates rigid_body_modes(MPI_Comm comm, const Coordinates& coordinates, Index rows,
                            int node_size);

}  // namespace sstepcg
