// Rows of R·A·P on one rank, where the matrices lie.
#pragma once

#include <memory>

#include "kernels/sparse/csr.hpp"

namespace sstepcg {

/// The pattern of a product, and on the host the columns of each row of R·A.
struct ProductPatterns {
  struct Reach {
    Array<Index> counts;
    Array<Index> columns;
  };
  Parts parts;
  std::vector<Reach> reach_of_part;
  Array<Index> start;
  Array<Index> column;
};

class TripleProduct {
 public:
  struct Factors {
    SplitRows a;
    /// The rows for A's own columns, and for its ghosts.
    SplitRows p;
    CsrView p_of_ghosts;
    /// No row of P has more entries.
    int width;
    /// For a scalar A: keeps only the diagonal of each block of the result, as a column.
    bool keeps_diagonals = false;
  };

  virtual ~TripleProduct() = default;

  /// R·A·P, plus any addend, with columns under `columns`. R has entries only where Pᴴ does. The
  /// pattern depends on the patterns alone. It fills in `patterns`, if given, or follows those that
  /// it has filled in before. Blocks on the host, whose arithmetic outweighs the search, do
  /// neither.
  virtual Csr rows(const CsrView& r, Index columns, const CsrView& addend = {},
                   ProductPatterns* patterns = nullptr) = 0;
};

/// The host's parts of R's rows. Each has dense arrays as long as a row of A.
Parts parts_for_product(const CsrView& r, const CsrView& a);

/// The rows that a part has yet to make, with room for as many entries as they usually have.
Csr room_for_product(const Part& part, const CsrView& r, const SplitRows& a, Index columns,
                     Shape shape);

/// The factors must outlive it. A device keeps the pattern of A·P in `of_ap`, in the same way.
std::unique_ptr<TripleProduct> make_triple_product(const TripleProduct::Factors& factors,
                                                   ProductPatterns* of_ap = nullptr);

}  // namespace sstepcg
