// The auxiliary spaces of face elements (Hiptmair and Xu, 2007; Kolev and Vassilevski, 2012): the
// curls of edge elements, which have no divergence, and the nodal vector fields.
#pragma once

#include "pc_amgjacobi/input/edge_elements.hpp"

namespace sstepcg {

/// Collective. Two spaces for face elements, one for edge elements, and none if the program has
/// described neither. It raises an error if the description does not fit the matrix.
std::vector<Space> auxiliary_spaces(const EdgeElements& elements, const Coordinates& coordinates,
                                    Mat matrix);

}  // namespace sstepcg
