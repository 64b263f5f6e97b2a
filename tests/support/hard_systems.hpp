// Systems on which the ordinary cycle is slow.
#pragma once

#include "benchmarks/meshes.hpp"
#include "tests/support/matrices.hpp"

namespace sstepcg::testing {

/// JᵀJ + shift, where terms(row) lists the rows of J that have an entry in that column.
Rule gram(Index rows, Real shift, const std::function<std::vector<Row>(Index)>& terms);

/// Two planes of a grid, far apart and so on different ranks, are tied: each point of one to the
/// mean of three points of the other.
Rule tied_grid(Real penalty);
/// A plate in bending. If it is thick, its factor costs more than learning does.
Rule biharmonic(Index side, Index layers);
/// Curl-curl on the edges of a periodic grid, each direction numbered from a corner of its own.
Rule edge_elements(Index side);
Rule rough_plane(Index side, Real decades);
/// Cubic elements on a square, in hats and two integrated Legendre bubbles along each axis.
Rule hierarchical_basis(Index cells);
/// Faults across a grid, which leave slabs of it hanging by a thread.
Rule cracked(Index side, Real conductance);
OwnedMat rubber_sheet(Index side);

OwnedVec even_load(Mat matrix);

}  // namespace sstepcg::testing
