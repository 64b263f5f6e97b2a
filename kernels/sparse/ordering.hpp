// Renumbers a rank's unknowns so that neighbours in the matrix are neighbours in memory.
#pragma once

#include "kernels/sparse/csr.hpp"

namespace sstepcg {

/// Whether a product would miss the cache on most entries of its input.
bool is_scattered(const CsrView& matrix);

class Ordering {
 public:
  /// Breadth first from the rows with entries in `ghost`, which keeps those together at the front.
  /// The rows of a block stay together.
  Ordering(const CsrView& own, const CsrView& ghost);

  Index position_of(Index old_row) const { return position_[old_row]; }
  Index old_row(Index position) const { return order_[position]; }

  Csr permute_rows(const CsrView& matrix) const;
  Csr permute_rows_and_columns(const CsrView& matrix) const;
  void to_new(const Scalar* in, Scalar* out, int per_row = 1) const;
  void to_old(const Scalar* in, Scalar* out) const;
  void add_to_old(const Scalar* in, Scalar* sum) const;

 private:
  int block_;
  Array<Index> order_;
  Array<Index> position_;
};

}  // namespace sstepcg
