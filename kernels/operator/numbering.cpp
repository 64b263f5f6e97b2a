#include "kernels/operator/numbering.hpp"

#include "kernels/petsc/events.hpp"

namespace sstepcg {

Numbering::Numbering(const SplitMatrix& matrix, bool reorder)
    : halo_(std::make_shared<const Halo>(matrix)) {
  if (!reorder) return;
  const Logged logged(Event::pack);
  ordering_.emplace(matrix.own(), matrix.ghost());
  Array<Index> new_numbers(matrix.own().columns);
  for (const Index row : halo_->shared_rows())
    new_numbers[row] = matrix.column_layout()->rstart + ordering_->position_of(row);
  const Array<Index> fetched = halo_->fetch(new_numbers);
  ghost_columns_.assign(fetched.begin(), fetched.end());
  halo_ = std::make_shared<const Halo>(matrix.column_layout(), ghost_columns_);
}

SplitMatrix Numbering::apply(SplitMatrix matrix) const {
  if (!ordering_) return matrix;
  const Logged logged(Event::pack);
  return {matrix.row_layout(), matrix.column_layout(),
          ordering_->permute_rows_and_columns(matrix.own()),
          ordering_->permute_rows(matrix.ghost()), ghost_columns_};
}

}  // namespace sstepcg
