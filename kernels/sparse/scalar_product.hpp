// R·A·P on the host for new values of a scalar A. Every pattern is known from an earlier product,
// so the terms go straight into dense rows, with no search and no test.
#pragma once

#include "kernels/sparse/triple_product.hpp"

namespace sstepcg {

/// P in rows of one length, so that the loop over a row needs no prediction. A's ghosts follow its
/// own columns.
class PaddedProlongator {
 public:
  /// The most entries that a row of P may have.
  static constexpr int widest = 4;

  explicit PaddedProlongator(const TripleProduct::Factors& factors);

  /// As TripleProduct::rows(), with the patterns that it recorded for the same R and addend.
  Csr rows(const SplitRows& a, const CsrView& r, Index columns, const CsrView& addend,
           const ProductPatterns& patterns) const;

 private:
  template <int Width>
  void multiply(const SplitRows& a, const CsrView& r, const CsrView& addend,
                const ProductPatterns& patterns, Csr& result) const;

  int width_;
  /// The padding has columns of its own, before column 0.
  Array<Index> column_;
  Array<Scalar> value_;
};

}  // namespace sstepcg
