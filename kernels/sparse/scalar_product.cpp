#include "kernels/sparse/scalar_product.hpp"

#include "kernels/sparse/prefetch.hpp"

namespace sstepcg {
namespace {

/// Padding is spread over so many columns, so that no sum waits for the one before it.
constexpr Index spare_columns = 64;

void add_row(Scalar weight, const CsrView& rows, Index row, Scalar* sums) {
  for (Index k = rows.start[row], end = rows.start[row + 1]; k < end; ++k)
    sums[rows.column[k]] += weight * rows.value[k];
}

}  // namespace

PaddedProlongator::PaddedProlongator(const TripleProduct::Factors& factors)
    : width_(factors.width) {
  const CsrView& own = factors.p.own;
  const std::size_t places = std::size_t(own.rows + factors.a.ghost.columns) * width_;
  column_.resize(places);
  value_.assign(places, 0);
  for (std::size_t k = 0; k < places; ++k) column_[k] = -1 - static_cast<Index>(k % spare_columns);
  const auto copy_row = [&](const CsrView& rows, Index row, Index offset, std::size_t place) {
    if (rows.entries() == 0) return place;
    for (Index k = rows.start[row]; k < rows.start[row + 1]; ++k, ++place) {
      column_[place] = offset + rows.column[k];
      value_[place] = rows.value[k];
    }
    return place;
  };
  for (Index row = 0; row < own.rows; ++row)
    copy_row(factors.p.ghost, row, own.columns, copy_row(own, row, 0, std::size_t(row) * width_));
  for (Index row = 0; row < factors.a.ghost.columns; ++row)
    copy_row(factors.p_of_ghosts, row, 0, std::size_t(own.rows + row) * width_);
}

template <int Width>
void PaddedProlongator::multiply(const SplitRows& a, const CsrView& r, const CsrView& addend,
                                 const ProductPatterns& patterns, Csr& result) const {
  constexpr Index lookahead = 8;
  Array<Scalar> fine(a.own.columns + a.ghost.columns, 0);
  Array<Scalar> padded(spare_columns + result.columns, 0);
  Scalar* coarse = padded.data() + spare_columns;
  const bool has_ghosts = a.ghost.entries() > 0;
  const Index* reached = patterns.fine_columns.data();
  for (Index row = 0; row < r.rows; ++row) {
    for (Index e = r.start[row]; e < r.start[row + 1]; ++e) {
      if (e + lookahead < r.entries()) prefetch_row(a.own, r.column[e + lookahead]);
      add_row(r.value[e], a.own, r.column[e], fine.data());
      if (has_ghosts) add_row(r.value[e], a.ghost, r.column[e], fine.data() + a.own.columns);
    }
    for (const Index* end = reached + patterns.fine_counts[row]; reached < end; ++reached) {
      const Scalar sum = std::exchange(fine[*reached], 0);
      const std::size_t first = std::size_t(*reached) * Width;
      for (int k = 0; k < Width; ++k) coarse[column_[first + k]] += sum * value_[first + k];
    }
    if (addend.entries() > 0) add_row(1, addend, row, coarse);
    for (Index k = result.start[row]; k < result.start[row + 1]; ++k)
      result.value[k] = std::exchange(coarse[result.column[k]], 0);
  }
}

Csr PaddedProlongator::rows(const SplitRows& a, const CsrView& r, Index columns,
                            const CsrView& addend, const ProductPatterns& patterns) const {
  Csr result;
  result.columns = columns;
  result.start = patterns.start;
  result.column = patterns.column;
  result.value.resize(result.column.size());
  switch (width_) {
    case 1: multiply<1>(a, r, addend, patterns, result); break;
    case 2: multiply<2>(a, r, addend, patterns, result); break;
    case 3: multiply<3>(a, r, addend, patterns, result); break;
    default: multiply<widest>(a, r, addend, patterns, result);
  }
  return result;
}

}  // namespace sstepcg
