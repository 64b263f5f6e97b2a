// How large a sparse factor is, or is likely to be, and its work in matrix entries read.
#pragma once

#include "pc_amgjacobi/level/level.hpp"

namespace sstepcg {

enum class Package { petsc, mumps, cholmod };

/// The package that is tried first. PETSc's own code is the quicker one for a small factor, unless
/// there is CHOLMOD.
Package package_for(Real flops);
/// The same among those that can replace a null pivot.
Package pivoting_package_for(Real flops);

/// The most entries that a triangular factor may have for each entry of the matrix.
constexpr Real most_fill = 20;

/// Equal on all ranks.
struct FactorSize {
  Real rows = 0;
  int node_size = 1;
  Real matrix_entries = 0;
  /// Both are infinite if the factor would fill in too far.
  Real factor_entries = 0;
  Real flops = 0;

  // One rank gathers, orders, factors and solves, while the others wait.
  Real work_of_analysis() const;
  Real work_of_factor() const;
  Real work_of_solve() const;
};

/// That of a mesh which separators of so many nodes cut in two.
FactorSize factor_of_width(Real width, Real rows, int node_size, Real entries);

/// Collective. From the widths of a breadth-first search, and the number of cycles in the graph. It
/// gives up, at next to no cost, once the search is wider than so many nodes.
FactorSize estimate_factor(const Level& level, Real widest = HUGE_VAL);

}  // namespace sstepcg
