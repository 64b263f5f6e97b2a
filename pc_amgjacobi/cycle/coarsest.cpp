#include "pc_amgjacobi/cycle/coarsest.hpp"

#include <cmath>

#include "kernels/petsc/lapack.hpp"
#include "pc_amgjacobi/transfer/gather.hpp"

namespace sstepcg {
namespace {

/// For a matrix that lies on one rank.
SplitMatrix local_inverse(const SplitMatrix& matrix, const HostArray<Real>& mass, Real sign) {
  const CsrView own = matrix.own();
  const auto size = static_cast<int>(own.rows);
  // Scaled by its mass, the matrix carries rounding errors of one known size.
  std::vector<Real> scale(size);
  for (int i = 0; i < size; ++i) scale[i] = mass[i] > 0 ? 1 / std::sqrt(mass[i]) : 0;
  Dense scaled(size, size);
  for (int i = 0; i < size; ++i) {
    for (Index k = own.start[i]; k < own.start[i + 1]; ++k) {
      const auto j = static_cast<int>(own.column[k]);
      scaled(i, j) = sign * scale[i] * own.value[k] * scale[j];
    }
  }
  const Dense inverse = regularised_inverse(std::move(scaled), null_fraction);

  Csr rows;
  rows.columns = size;
  rows.column.reserve(inverse.values().size());
  rows.value.reserve(inverse.values().size());
  for (int i = 0; i < size; ++i) {
    for (int j = 0; j < size; ++j)
      rows.append(j, sign * (scale[i] * scale[j]) * conjugate(inverse(j, i)));
    rows.end_row();
  }
  return {matrix.row_layout(), matrix.row_layout(), std::move(rows)};
}

}  // namespace

SplitMatrix coarsest_inverse(const SplitMatrix& matrix, const Diagonal& diagonal) {
  PetscLayout layout = matrix.row_layout();
  if (ranks_with_rows(layout) <= 1) return local_inverse(matrix, diagonal.mass, diagonal.sign);
  const OwnedLayout one_rank = merge_ranks(layout, 1);
  const Move there(layout, one_rank);
  const SplitMatrix whole = there.rows(matrix, one_rank);
  const SplitMatrix inverse = local_inverse(whole, there.values(diagonal.mass), diagonal.sign);
  return Move(one_rank, layout).rows(inverse, layout);
}

}  // namespace sstepcg
