// Rearranges a matrix's unknowns into whole nodes, across ranks where it must. A component that a
// node lacks becomes an empty row.
#pragma once

#include "kernels/distributed/halo.hpp"

namespace sstepcg {

/// Every call is collective, and works on the host.
class Embedding {
 public:
  /// `rows` lists the old global row of each of this rank's new ones, or no_row.
  Embedding(const SplitMatrix& matrix, const std::vector<Index>& rows);

  /// The matrix of ones that takes a vector to the new rows.
  const SplitMatrix& gather() const { return gather_; }
  const SplitMatrix& scatter() const { return scatter_; }

  /// For any matrix with the same pattern.
  SplitMatrix apply(const SplitMatrix& matrix) const;
  Array<Scalar> apply(const Array<Scalar>& values, int per_row) const;

 private:
  std::vector<Index> rows_;
  Halo sources_;
  SplitMatrix gather_;
  SplitMatrix scatter_;
  /// The new global number of each old column, and of each ghost.
  Array<Index> new_numbers_;
};

}  // namespace sstepcg
