#include "pc_amgjacobi/cycle/coarsest.hpp"

#include <cmath>

#include "kernels/petsc/lapack.hpp"
#include "pc_amgjacobi/hierarchy/merging.hpp"

namespace sstepcg {
namespace {

/// For a matrix that lies on one rank.
SplitMatrix local_inverse(const SplitMatrix& matrix, const Array<Real>& mass, bool is_symmetric) {
  const Csr own = scalar_form(matrix.own());
  const auto size = static_cast<int>(own.rows());
  // Scaled by its mass, the matrix is positive, and carries rounding errors of one known size.
  std::vector<Real> scale(size);
  for (int i = 0; i < size; ++i) scale[i] = mass[i] != 0 ? 1 / std::sqrt(std::abs(mass[i])) : 0;
  const auto signed_scale = [&](int i) { return std::copysign(scale[i], mass[i]); };
  Dense scaled(size, size);
  for (int i = 0; i < size; ++i) {
    for (Index k = own.start[i]; k < own.start[i + 1]; ++k) {
      const auto j = static_cast<int>(own.column[k]);
      scaled(i, j) = signed_scale(i) * own.value[k] * scale[j];
    }
  }
  // A Dirichlet column that was left in has no mirror image, and must not gain one.
  for (int i = 0; i < size && is_symmetric; ++i) {
    for (int j = 0; j < size; ++j) scaled(i, j) = scaled(j, i) == Scalar{0} ? 0 : scaled(i, j);
  }
  const Dense inverse = (is_symmetric ? regularised_inverse : pseudo_inverse)(std::move(scaled));

  Csr rows(size, {}, size, inverse.values().size());
  for (int i = 0; i < size; ++i) {
    for (int j = 0; j < size; ++j) rows.append(j, (scale[i] * signed_scale(j)) * inverse(i, j));
    rows.end_row();
  }
  const OwnedLayout layout = scaled_layout(matrix.row_layout(), matrix.shape().height);
  return {layout, layout, std::move(rows)};
}

}  // namespace

SplitMatrix coarsest_inverse(const Level& level, bool is_symmetric) {
  Array<Real> mass = Executor().copy_of(level.diagonal.mass);
  // An empty row of the finest level keeps the smoother's weight.
  if (level.is_finest) {
    const Array<Scalar> weights = Executor().copy_of(level.diagonal.inverse_bound);
    for (std::size_t row = 0; row < mass.size(); ++row) {
      if (mass[row] == 0) mass[row] = 1 / std::real(weights[row]);
    }
  }
  const SplitMatrix matrix = level.matrix.on({});
  PetscLayout layout = matrix.row_layout();
  if (ranks_with_rows(layout) <= 1) return local_inverse(matrix, mass, is_symmetric);

  const OwnedLayout one_rank = merge_ranks(layout, 1);
  std::vector<Index> nodes(static_cast<PetscLayout>(one_rank)->n);
  std::iota(nodes.begin(), nodes.end(), 0);
  const SplitMatrix inverse = local_inverse(
      moved_to(one_rank, matrix), Halo(layout, nodes).fetch(mass, level.node_size()), is_symmetric);
  return moved_to(scaled_layout(layout, level.node_size()), inverse);
}

}  // namespace sstepcg
