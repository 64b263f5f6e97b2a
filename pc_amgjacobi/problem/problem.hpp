// What kind of matrix it is, and the plan that suits that kind. Nothing else switches on it.
#pragma once

#include "pc_amgjacobi/input/candidates.hpp"
#include "pc_amgjacobi/level/level.hpp"
#include "pc_amgjacobi/plan/preset.hpp"

namespace sstepcg {

enum class Kind {
  /// Too few rows for a second level.
  small,
  /// Well conditioned under Jacobi's preconditioner, as where a mass term rules.
  mass,
  /// A tree, a chain or a small mesh, whose factor costs less than levels would.
  narrow,
  /// Not symmetric, as with convection.
  asymmetric,
  /// Edge elements with their gradient.
  edges,
  /// Face elements with their curl.
  faces,
  /// The signs of edge elements, and no gradient. Levels may be of no use.
  like_edges,
  /// Several unknowns to a node, or several candidates.
  system,
  /// The M-matrix of a regular grid, with even coefficients and a narrow stencil.
  grid,
  /// A modal or hierarchical basis, whose smoothest vector vanishes on most rows.
  modal,
  /// Any other mesh or graph.
  scalar
};

struct Problem {
  Kind kind;
  Candidates candidates;
};

/// Collective. `spaces` counts the auxiliary spaces that the user has described. It looks for no
/// kind that would make no difference under this preset.
Problem survey(const Level& finest, Candidates given, int spaces, const Preset& preset,
               Levels levels);

/// Collective. Whether the matrix is too far from symmetric for the ordinary cycle.
bool is_asymmetric(const Level& finest);

Plan first_plan(Kind kind, const Preset& preset);

}  // namespace sstepcg
