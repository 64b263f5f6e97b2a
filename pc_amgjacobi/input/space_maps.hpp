// The maps from auxiliary spaces to a matrix's unknowns, made from the matrices that a program
// gives.
#pragma once

#include "kernels/distributed/split_matrix.hpp"

namespace sstepcg {

/// Auxiliary spaces that share one level, and any that serve that level in turn.
struct Space {
  /// On the host. Each block has an entry for each of the spaces.
  SplitMatrix map;
  std::vector<Space> inside = {};
  /// Whether an unknown that reaches a Dirichlet row is left out, and not just cut off there.
  bool avoids_dirichlet_rows = false;
};

/// From one space, with global columns.
struct Map {
  OwnedLayout nodes;
  std::shared_ptr<const Csr> rows;
  /// If given, only the pattern of the rows counts: in the lowest order, an edge takes the mean of
  /// a component at its two ends, times this constant field.
  const Scalar* field = nullptr;
};

/// Assembly may store zeros, or rounding errors, for every node of an edge's cells. Those go.
Map map_of(const SplitMatrix& entries);

// The rest are collective, and raise an error if what was given does not fit.

void require(MPI_Comm comm, bool holds, PetscErrorCode code, const std::string& message);
SplitMatrix entries_with_rows_of(Mat matrix, Mat given, const std::string& name);
/// From one interpolation for each axis, or from one with a node's components side by side.
std::vector<Map> maps_by_axis(const std::vector<OwnedMat>& interpolations, int axes, Mat matrix);
SplitMatrix side_by_side(const std::vector<Map>& maps, PetscLayout edges);

}  // namespace sstepcg
