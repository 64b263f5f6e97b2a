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

/// Diffusion on the unit square, with a value at each of side² points.
struct Plate {
  using Field = std::function<Real(Real x, Real y)>;
  Index side = 48;
  /// Of a link, at its midpoint.
  Field conductance = [](Real /*x*/, Real /*y*/) { return 1; };
  /// Multiplies it along x.
  Real anisotropy = 1;
  /// The loss through the wall at x = 0.
  Real wall = 1;
  Field mass = [](Real /*x*/, Real /*y*/) { return 0; };
  /// Nonzero where the row is that of the identity. Its column stays, and so do its zeros.
  Field held = mass;
  /// The conductance of the diagonal links, if the stencil has them.
  std::optional<Real> corners = {};

  OwnedMat matrix() const;
  OwnedVec vector(Mat matrix, const Field& field) const;
};

OwnedVec even_load(Mat matrix);

}  // namespace sstepcg::testing
