// What a program tells of its edge elements, and the maps that follow from it: from each nodal
// space of the auxiliary-space method (Hiptmair and Xu, 2007) to the edges.
#pragma once

#include "pc_amgjacobi/input/candidates.hpp"
#include "pc_amgjacobi/input/space_maps.hpp"

namespace sstepcg {

struct EdgeElements {
  OwnedMat gradient;
  /// For each axis, this rank's entries of the constant field along it.
  std::vector<std::vector<Scalar>> constant_fields;
  /// From the nodal vector fields: one matrix for each axis, or one for all, with a node's
  /// components side by side.
  std::vector<OwnedMat> interpolations;
  int axes_of_interpolations = 0;
  /// False if the program says that the matrix is curl-curl alone, which annihilates gradients.
  bool has_mass = true;
  /// With a discrete curl the unknowns are faces, and the gradient does not lead to them.
  bool has_curl = false;

  bool are_given() const { return gradient && !has_curl; }
};

/// Collective. A row for each of the matrix's, on the host. The block for an edge and a node has an
/// entry for each space: the components of the vector fields, and then any gradients. It raises an
/// error if what was given does not fit the matrix, or is too little.
SplitMatrix nodal_maps(const EdgeElements& edges, const Coordinates& coordinates, Mat matrix);

/// Collective. The spaces for whatever elements were described, or none.
std::vector<Space> auxiliary_spaces(const EdgeElements& edges, const Coordinates& coordinates,
                                    Mat matrix);

}  // namespace sstepcg
