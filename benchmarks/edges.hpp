// Eddy currents on the edges of a square or a cube of equal cells, inside perfectly conducting
// walls.
#pragma once

#include <optional>

#include "benchmarks/meshes.hpp"

namespace sstepcg::problems {

/// Row axes · node + axis is the edge that leaves the node along that axis. An edge in a wall, or
/// outside, has a row of the identity.
struct EdgeGrid {
  Index cells = 8;
  int axes = 3;
  /// By place in the unit box. Empty means 1.
  std::function<Real(const Place&)> reluctivity = nullptr;
  std::function<Real(const Place&)> conductivity = nullptr;

  Index nodes() const { return (cells + 1) * (cells + 1) * (axes == 3 ? cells + 1 : 1); }
  Place place_of(Index node) const;
};

/// edges, iron, air or magnet. The last two are singular.
std::optional<EdgeGrid> named_edges(const std::string& name, Index cells, int axes = 3);

Rule curl_curl(const EdgeGrid& grid);

/// The gradient's entries in a row: none for an edge outside the box.
Row ends_of(const EdgeGrid& grid, Index edge);

/// An AIJ matrix with the rows of `matrix`, and so many columns on this rank. Each row has at most
/// eight entries.
OwnedMat map_to_edges(Mat matrix, Index local_columns, const std::function<Row(Index)>& row);

/// The discrete gradient, and the coordinates of its local columns.
struct EdgeGeometry {
  OwnedMat gradient;
  std::vector<Real> coordinates;
};
EdgeGeometry geometry_of(const EdgeGrid& grid, Mat matrix, Index local_nodes = PETSC_DECIDE);

}  // namespace sstepcg::problems
