#include "pc_amgjacobi/resident/resident_galerkin.hpp"

#include "kernels/parallel/row_exchange.hpp"

namespace sstepcg {
namespace {

SplitMatrix squared(const SplitMatrix& matrix) {
  Csr own = copy_of(matrix.own());
  Csr ghost = copy_of(matrix.ghost());
  own.shape = matrix.shape();
  for (Csr* part : {&own, &ghost}) {
    for (Scalar& value : part->value) value = std::norm(value);
  }
  return {matrix.row_layout(), matrix.column_layout(), std::move(own), std::move(ghost),
          matrix.ghost_columns()};
}

template <class RowLength>
Real work_of(const CsrView& r, const SplitMatrix& fine, RowLength coarse_row_length) {
  Real work = 0;
  for (Index row = 0; row < r.rows; ++row) {
    for (Index k = r.start[row]; k < r.start[row + 1]; ++k)
      work += static_cast<Real>(fine.row_length(r.column[k])) * coarse_row_length(row);
  }
  return work;
}

}  // namespace

GalerkinPlan::GalerkinPlan(const Hierarchy& hierarchy, int index) {
  const Level& fine = hierarchy.level(index);
  const SplitMatrix& coarse = hierarchy.level(index + 1).matrix;
  const SplitMatrix prolongator = hierarchy.prolongator(index);
  const Halo halo(prolongator);
  ColumnNumbers columns = coarse.column_numbers();
  p = prolongator.global_rows();
  for (Index& column : p.column) column = columns.local(column);
  p_of_ghosts = fetch_rows(*fine.halo, p.view(), columns);
  r = adjoint(prolongator.own());
  foreign_r = adjoint(prolongator.ghost());
  squares = Packable(squared(adjoint(prolongator, halo)));
  work = work_of(r.view(), fine.matrix, [&](Index row) { return coarse.row_length(row); });
  if (size_of(coarse.comm()) == 1) return;

  const OwnedLayout places = make_layout(coarse.comm(), static_cast<Index>(coarse.values()));
  foreign_pattern = fetch_rows(halo, with_places(coarse, places), columns);
  const SplitMatrix sources = picking({foreign_pattern.view()}, places);
  delivery = Packable(adjoint(sources, Halo(sources)));
  work += work_of(foreign_r.view(), fine.matrix,
                  [&](Index row) { return foreign_pattern.view().row_length(row); });
}

ResidentGalerkin::ResidentGalerkin(MemorySpace& space, const GalerkinPlan& plan)
    : kernels_(&space.kernels()),
      p_(*kernels_, plan.p.view(), ResidentCsr::with_values),
      p_of_ghosts_(*kernels_, plan.p_of_ghosts.view(), ResidentCsr::with_values),
      r_(*kernels_, plan.r.view(), ResidentCsr::with_values),
      foreign_r_(*kernels_, plan.foreign_r.view(), ResidentCsr::with_values),
      foreign_pattern_(*kernels_, plan.foreign_pattern.view()),
      squares_(space, plan.squares.matrix, {}, plan.squares.halo) {
  if (plan.delivery.halo)
    delivery_.emplace(space, plan.delivery.matrix, Precision{1}, plan.delivery.halo);
}

ResidentValues ResidentGalerkin::product(const ResidentRows& own, const ResidentRows& ghost,
                                         const ResidentCsr& coarse_own,
                                         const ResidentCsr& coarse_ghost) {
  const auto multiply = [&](const ResidentCsr& r, const ResidentCsr& pattern, Index first_column,
                            Scalar* out) {
    kernels_->refresh_kernels()->multiply(
        {r.view(), own, ghost, p_.view(), p_of_ghosts_.view(), pattern.view(), first_column, out});
  };
  ResidentValues result;
  Scalar* values =
      result.arrays.emplace_back(kernels_->allocate(coarse_own.values() + coarse_ghost.values()))
          .get();
  result.own = values;
  result.ghost = values + coarse_own.values();
  multiply(r_, coarse_own, 0, values);
  multiply(r_, coarse_ghost, coarse_own.view().rows, values + coarse_own.values());
  if (!delivery_) return result;
  const Buffer foreign = kernels_->allocate(foreign_pattern_.values());
  multiply(foreign_r_, foreign_pattern_, 0, foreign.get());
  delivery_->apply({values, 1, foreign.get(), {1, values}});
  return result;
}

Buffer ResidentGalerkin::coarse_mass(const Scalar* mass) {
  Buffer sums = kernels_->allocate(squares_.rows());
  squares_.apply({sums.get(), 1, mass});
  return sums;
}

}  // namespace sstepcg
