// Lets the coarse levels of a scalar problem follow new values, with no Galerkin product.
//
// Say that the coefficient has grown by a factor cᵢ around aggregate i. A coarse coupling aᵢⱼ then
// becomes about √(cᵢcⱼ)·aᵢⱼ, and a row sum becomes cᵢ times the old one. With S = diag(√c) that is
// the matrix S(A + Q)S, where Q is diagonal. So the packed A stays, its smoother adds Q, and the
// transfers apply S. Without Q, the constant would no longer be smooth, and nothing would be
// gained.
//
// Such levels are not Galerkin products of each other, and may even be indefinite. A V-cycle is
// definite all the same, but a second visit need not be, so none is made.
#include "pc_amgjacobi/cycle/coarsest.hpp"
#include "pc_amgjacobi/cycle/cycle.hpp"
#include "pc_amgjacobi/cycle/rescaling_passes.hpp"

namespace sstepcg {
namespace {

/// Collective. The rescaled matrix itself, on the host, with the mass that its inverse needs.
Level rescaled(const Level& level, Array<Scalar> root) {
  level.halo->extend(root);
  Diagonal diagonal;
  diagonal.mass = level.diagonal.mass;
  Csr rows(0, {}, level.nodes(), level.matrix.entries());
  for (Index row = 0; row < level.nodes(); ++row) {
    const Real own = std::real(root[row]);
    // A coupling with the diagonal's sign lowers the energy. It takes the smaller of the two
    // factors, since an inverse would magnify a mode whose energy had all but cancelled.
    const auto scaled = [&](Index column, Scalar entry) {
      const Real other = std::real(root[column]);
      const bool lowers_energy = std::real(entry) * diagonal.mass[row] > 0;
      return entry * (lowers_energy ? std::pow(std::min(own, other), 2) : own * other);
    };
    Real shift = 0;
    level.matrix.rows().visit_row(row, [&](Index column, Block entry) {
      shift += std::real(own * own * *entry.first - scaled(column, *entry.first));
    });
    level.matrix.rows().visit_row(row, [&](Index column, Block entry) {
      rows.append(column, scaled(column, *entry.first) + (column == row ? shift : 0));
    });
    rows.end_row();
    diagonal.mass[row] *= own * own;
  }
  return {{level.matrix.row_layout(), std::move(rows), level.matrix.column_numbers()},
          level.halo,
          std::move(diagonal)};
}

}  // namespace

void Cycle::rescale(const Hierarchy& hierarchy, const Array<Real>& old_diagonal) {
  Backend& kernels = space_->kernels();
  const Executor executor = kernels.executor();
  plan_visits(hierarchy, false);

  // The factor of an aggregate is that by which the diagonal's sum over it has grown.
  Stage& finest = stages_[0];
  ColumnPool spare(kernels, finest.rows, 1);
  Scalar* old_mass = finest.scratch;
  Scalar* new_mass = spare.take();
  kernels.fill(stages_[1].x, 1, stages_[1].rows);
  coarse_[0].prolongator->apply({old_mass, 1, stages_[1].x});
  executor.for_each<weigh_by_diagonals>(finest.rows, old_diagonal, hierarchy.level(0).diagonal.mass,
                                        old_mass, new_mass);
  for (int level = 1; level < length(stages_); ++level) {
    Stage& stage = stages_[level];
    coarse_[level - 1].restrictor->apply({stage.b, 1, std::exchange(old_mass, stage.b)});
    coarse_[level - 1].restrictor->apply({stage.x, 1, std::exchange(new_mass, stage.x)});
    if (stage.scales.capacity() == 0) stage.scales = ColumnPool(kernels, stage.rows, 3);
    stage.scales.release_all();
    Scalar* root = stage.root = stage.scales.take();
    Scalar* inverse_root = stage.inverse_root = stage.scales.take();
    executor.for_each<take_root_of_growth>(stage.rows, old_mass, new_mass, root, inverse_root);
    if (!stage.smoother) {
      stage.matrix->refresh(coarsest_inverse(
          rescaled(coarsest_, Executor().copy_of(root, executor, stage.rows)), true));
      stage.root = stage.inverse_root = nullptr;
      return;
    }
    // Q = A·1 − S⁻¹A·S·1
    Scalar* shift = stage.scales.take();
    const bool may_round = stage.smoother->may_round();
    kernels.fill(stage.scratch, 1, stage.rows);
    stage.matrix->apply({shift, 1, stage.scratch, {}, {}, nullptr, {}, may_round});
    stage.matrix->apply({shift, -1, root, {1, shift}, {}, inverse_root, {}, may_round});
    stage.smoother->shift_by(shift, sweeps_on(hierarchy, level));
  }
}

}  // namespace sstepcg
