// What a program tells of its edge or face elements, and the maps that follow from it: from each
// nodal space of the auxiliary-space method (Hiptmair and Xu, 2007) to the edges.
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
  /// For face elements: the map from the edges, and those from the nodal vector fields.
  OwnedMat curl;
  std::vector<OwnedMat> face_interpolations;
};

/// Collective. A row for each of those of `matrix`. The block for an edge and a node has an entry
/// for each space: the components of the vector fields, and then the gradients if they are wanted.
/// It raises an error if what was given does not fit the matrix, or is too little.
SplitMatrix nodal_maps(const EdgeElements& edges, const Coordinates& coordinates, Mat matrix,
                       bool wants_gradients);

}  // namespace sstepcg
