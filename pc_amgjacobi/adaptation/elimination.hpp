// The symbolic analysis of a sparse Cholesky factor: an order, and the fill and the flops that
// follow from its elimination tree (Liu, 1990). Nothing as large as the factor is allocated.
#pragma once

#include "kernels/sparse/csr.hpp"

namespace sstepcg {

struct Elimination {
  /// The rows, in the order in which they are eliminated.
  std::vector<Index> order;
  /// The size and the work of the triangular factor. Infinite if the analysis gave up.
  Real entries = HUGE_VAL;
  Real flops = HUGE_VAL;
};

// `upper` is the upper triangle, with sorted rows and every diagonal entry.

/// Gives up as soon as the factor has more than `most_entries`.
Elimination analyse_elimination(const CsrView& upper, Real most_entries);

/// The Hermitian matrix with this upper triangle.
Csr mirrored(const CsrView& upper);

}  // namespace sstepcg
