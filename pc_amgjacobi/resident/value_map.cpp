#include "pc_amgjacobi/resident/value_map.hpp"

namespace sstepcg {

SplitMatrix with_places(const SplitMatrix& matrix, PetscLayout places) {
  Csr own = copy_of(matrix.own());
  Csr ghost = copy_of(matrix.ghost());
  const bool counts_own = static_cast<std::size_t>(places->n) == matrix.values();
  auto place = static_cast<Real>(places->rstart);
  for (Scalar& value : own.value) value = counts_own ? ++place : 0;
  for (Scalar& value : ghost.value) value = ++place;
  return {matrix.row_layout(), matrix.column_layout(), std::move(own), std::move(ghost),
          matrix.ghost_columns()};
}

SplitMatrix picking(std::initializer_list<CsrView> parts, PetscLayout places) {
  Csr ones;
  for (const CsrView& part : parts) {
    for (std::size_t k = 0; k < part.values(); ++k) {
      const auto place = static_cast<Index>(std::real(part.value[k]));
      if (place > 0) ones.append(place - 1, 1);
      ones.end_row();
    }
  }
  const OwnedLayout rows = make_layout(places->comm, ones.rows());
  return split_columns(rows, places, std::move(ones));
}

}  // namespace sstepcg
