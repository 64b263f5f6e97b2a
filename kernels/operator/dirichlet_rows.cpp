#include "kernels/operator/dirichlet_rows.hpp"

#include <petsc/private/matimpl.h>

#include "kernels/operator/uploaded_matrix.hpp"

namespace sstepcg {
namespace {

/// Null unless the KSP has PETSc's default test.
KSPConvergedDefaultCtx* default_test_of(KSP ksp) {
  return ksp->converged == KSPConvergedDefault ? static_cast<KSPConvergedDefaultCtx*>(ksp->cnvP)
                                               : nullptr;
}

}  // namespace

SolverSettings::SolverSettings(KSP ksp)
    : ksp_(ksp), guess_zero_(ksp->guess_zero), divtol_(ksp->divtol) {
  if (const auto* test = default_test_of(ksp)) is_relative_to_residual_ = test->initialrtol;
}

SolverSettings::~SolverSettings() {
  ksp_->guess_zero = guess_zero_;
  ksp_->divtol = divtol_;
  if (auto* test = default_test_of(ksp_)) test->initialrtol = is_relative_to_residual_;
}

DirichletRows::DirichletRows(MemorySpace& space, const SplitMatrix& entries, const Real* coupled)
    : space_(&space), column_weight_(std::nullopt) {
  const Executor executor = entries.executor();
  const Index rows = entries.own().rows;
  Array<Index> start = executor.array<Index>(rows + 1);
  executor.write_lists({&start}, [&](Phase phase) {
    if (phase != Phase::count)
      rows_ = executor.array<DirichletRow>(phase == Phase::fill ? executor.last_of(start) : rows);
    if (phase == Phase::count || !rows_.empty())
      executor.for_each<find_dirichlet_row>(Part::whole(rows), Lists{start.data(), phase},
                                            entries.rows(), coupled, rows_);
    if (phase == Phase::append) rows_ = executor.copy_of(rows_.data(), {}, start.back());
  });
}

Tally DirichletRows::weigh(KSP ksp, Vec b) const {
  Tally mine;
  with_entries(*space_, b, Access::read, [&](const Scalar* load) {
    mine = Executor::of(rows_).tally<weigh_load>(length(rows_), rows_, load);
  });
  mine.most[DirichletLoad::minus_first_empty] -= static_cast<Real>(ksp->pc->mat->rmap->rstart);
  return reduce_all(comm_of(ksp), mine);
}

void DirichletRows::write(const Scalar* load, Real otherwise, Scalar* x) const {
  Executor::of(rows_).for_each<write_dirichlet_row>(length(rows_), rows_, load, otherwise, x);
}

void DirichletRows::write(const Scalar* load, Real otherwise, Vec x) const {
  with_entries(*space_, x, Access::read_write,
               [&](Scalar* entries) { write(load, otherwise, entries); });
}

bool DirichletRows::may_need_values(KSP ksp, Vec b) {
  if (!may_have_columns()) return false;
  const Tally all = weigh(ksp, b);
  if (all.sum[DirichletLoad::dirichlet_rows] == 0) column_weight_ = 0;
  return all.sum[DirichletLoad::loaded_rows] > 0;
}

std::optional<Index> DirichletRows::loaded_empty_row(KSP ksp, Vec b) const {
  const Tally all = weigh(ksp, b);
  const Real load = std::sqrt(all.sum[DirichletLoad::squares_on_empty]);
  if (!(load > ksp->abstol) || load <= ksp->rtol * norm_of(b)) return {};
  // MatRetrieveValues() may have filled them, which changes no state.
  OwnedVec diagonal;
  check(MatCreateVecs(ksp->pc->mat, nullptr, diagonal.out()));
  check(MatGetDiagonal(ksp->pc->mat, diagonal));
  if (weigh(ksp, diagonal).sum[DirichletLoad::squares_on_empty] > 0) return {};
  return static_cast<Index>(-all.most[DirichletLoad::minus_first_empty]);
}

Real DirichletRows::weight_of_columns(Mat matrix) const {
  if (is_offloaded(matrix, *space_)) {
    // The rows are far fewer than the entries of the vectors that would cross the bus.
    const std::unique_ptr<MemorySpace> host = make_host_space();
    DirichletRows on_host;
    on_host.space_ = host.get();
    on_host.rows_ = Executor().copy_of(rows_);
    return on_host.weight_of_columns(matrix);
  }
  OwnedVec held;
  OwnedVec image;
  check(MatCreateVecs(matrix, held.out(), image.out()));
  check(VecSet(held, 0));
  write(nullptr, 1, held);
  check(MatMult(matrix, held, image));
  const Real whole = norm_of(image);
  check(VecCopy(image, held));
  write(nullptr, 0, image);
  const Real in_other_rows = norm_of(image);
  if (!(in_other_rows > 0)) return 0;
  check(VecAXPY(held, -1, image));
  return whole / norm_of(held);
}

void DirichletRows::impose(KSP ksp, Vec b, Vec x) {
  if (column_weight_ == 0 || tests_nothing(ksp) || ksp->transpose_solve) return;
  const Tally all = weigh(ksp, b);
  const bool may_matter = all.sum[DirichletLoad::loaded_rows] > 0 ||
                          (!ksp->guess_zero && all.sum[DirichletLoad::dirichlet_rows] > 0 &&
                           weigh(ksp, x).sum[DirichletLoad::loaded_rows] > 0);
  // A matrix that is used again is worth the product that spares its later solves the reduction.
  if (!column_weight_ && all.sum[DirichletLoad::dirichlet_rows] == 0) column_weight_ = 0;
  if (!column_weight_ && (may_matter || ++solves_ > 1))
    column_weight_ = weight_of_columns(ksp->pc->mat);
  if (!may_matter || column_weight_ == 0) return;

  if (ksp->guess_zero) check(VecSet(x, 0));
  with_entries(*space_, b, Access::read, [&](const Scalar* load) { write(load, 0, x); });
  // The user's own first residual is b, and the tolerance stays relative to that.
  if (ksp->guess_zero && default_test_of(ksp)) default_test_of(ksp)->initialrtol = PETSC_FALSE;
  ksp->guess_zero = PETSC_FALSE;
  // Beside a stiff matrix, rows of ones make that first residual far larger than b.
  ksp->divtol *= *column_weight_;
}

}  // namespace sstepcg
