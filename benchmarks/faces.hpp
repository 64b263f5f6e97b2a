// Flow through the faces of a cube of equal cells, inside walls.
#pragma once

#include "benchmarks/edges.hpp"

namespace sstepcg::problems {

/// Face 3·node + axis is normal to that axis, with its first corner at the node. One in a wall, or
/// outside, has a row of the identity.
struct FaceGrid {
  Index cells = 8;
  /// The mass term is so many times larger in the lower half.
  Real contrast = 1;

  EdgeGrid edges() const { return {cells}; }
  Index faces() const { return 3 * edges().nodes(); }
  /// The discrete curl's entries in a row.
  Row edges_of(Index face) const;
  Row grad_div(Index face) const;

 private:
  Index stride(Index axis) const;
  Index position(Index node, Index axis) const { return node / stride(axis) % (cells + 1); }
  bool is_inside(Index face) const;
  bool is_free(Index face) const;
};

}  // namespace sstepcg::problems
