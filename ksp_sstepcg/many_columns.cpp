#include "ksp_sstepcg/many_columns.hpp"

#include "kernels/parallel/dense_columns.hpp"
#include "ksp_sstepcg/methods/flexible_cg.hpp"

namespace sstepcg {
namespace {

/// Gives the KSP vectors of its own for as long as it lives.
class WorkVectors {
 public:
  explicit WorkVectors(KSP ksp) : ksp_(ksp) {
    check(MatCreateVecs(ksp->pc->mat, x_.out(), b_.out()));
    swap();
  }
  WorkVectors(const WorkVectors&) = delete;
  WorkVectors& operator=(const WorkVectors&) = delete;
  ~WorkVectors() { swap(); }

 private:
  void swap() {
    std::swap(ksp_->vec_rhs, *b_.out());
    std::swap(ksp_->vec_sol, *x_.out());
  }

  KSP ksp_;
  OwnedVec b_;
  OwnedVec x_;
};

/// A failure outranks a solve that ended at the floor of rounding, which outranks the rest.
int gravity_of(KSPConvergedReason reason) {
  if (reason < 0) return 4;
  return reason == KSP_CONVERGED_HAPPY_BREAKDOWN ? 3
         : reason == KSP_CONVERGED_ATOL          ? 1
         : reason == KSP_CONVERGED_ITERATING     ? 0
                                                 : 2;
}

}  // namespace

// Otherwise PETSc's test would measure each column against all of B.
ManyColumns::ManyColumns(KSP ksp, Mat b, Mat x)
    : ksp_(ksp),
      solver_(&KrylovSolver::of(ksp)),
      b_(b),
      x_(x),
      is_transposed_(begin_mat_solve(ksp)),
      borrowed_b_(exchange_right_sides(ksp, nullptr)) {}

ManyColumns::~ManyColumns() { exchange_right_sides(ksp_, borrowed_b_); }

void ManyColumns::solve() {
  check(MatGetSize(b_, nullptr, &columns_));
  if (columns_ == 1 || needs_ksp_solve() || !solve_in_lanes()) {
    for (Index column = 0; column < columns_; ++column) solve_alone(column);
  }
  ksp_->reason = columns_ > 0 ? reason_ : KSP_CONVERGED_ATOL;
  ksp_->its = steps_;
  ksp_->rnorm = norm_;
  if (!mat_solve_raises_errors && system_ && ksp_->errorifnotconverged && reason_ < 0) {
    fail(comm_of(ksp_), PETSC_ERR_NOT_CONVERGED,
         std::string("KSPMatSolve has not converged, reason ") + KSPConvergedReasons[reason_]);
  }
}

/// Whether something watches each solve, or KSPSolve() would do more than call ours.
bool ManyColumns::needs_ksp_solve() const {
  MatNullSpace left_null_space = nullptr;
  check(MatGetTransposeNullSpace(ksp_->pc->mat, &left_null_space));
  return is_observed(ksp_) || ksp_->calc_sings || is_transposed_ || ksp_->guess ||
         ksp_->guess_knoll || has_solve_hooks(ksp_) || left_null_space || null_space_of(ksp_) ||
         (ksp_->pc->ops->presolve && !has_type(ksp_->pc, {PCAMGJACOBI})) ||
         !solver_->may_share_steps();
}

void ManyColumns::solve_alone(Index column) {
  const DenseColumn b(b_, column, Access::read);
  const DenseColumn x(x_, column, Access::read_write);
  check((is_transposed_ ? KSPSolveTranspose : KSPSolve)(ksp_, b, x));
  record_outcome();
}

bool ManyColumns::solve_in_lanes() {
  const WorkVectors vectors(ksp_);
  System& system = solver_->prepare(ksp_);
  system.expect_products(static_cast<Real>(columns_) * fewest_products(ksp_));
  if (!system.gains_from_lanes()) return false;
  system_ = &system;
  ColumnPool wide(system.kernels(), ColumnPool::stride_for(system.rows()) * most_lanes,
                  LaneCg::wide_columns, 1);
  for (Index first = 0; first < columns_; first += most_lanes) {
    wide.release_all();
    solve_together(first, static_cast<int>(std::min<Index>(columns_ - first, most_lanes)), wide);
  }
  return true;
}

void ManyColumns::solve_together(Index first, int count, ColumnPool& wide) {
  LaneCg method(ksp_, *system_, wide);
  std::vector<Lane> lanes(count);
  for (int k = 0; k < count; ++k) {
    lanes[k].column = first + k;
    with_column(first + k, [&] { system_->first_residual(method.first_residual(k)); });
  }
  method.run(std::move(lanes),
             {[&](Lane& lane) { return begin(lane); }, [&](Lane& lane) { finish(lane, method); }});
}

void ManyColumns::with_column(Index column, const std::function<void()>& body) {
  PC pc = ksp_->pc;
  check(VecCopy(DenseColumn(b_, column, Access::read), ksp_->vec_rhs));
  check(ksp_->guess_zero ? VecSet(ksp_->vec_sol, 0)
                         : VecCopy(DenseColumn(x_, column, Access::read), ksp_->vec_sol));
  check(PCPreSolve(pc, ksp_));
  ksp_->reason = pc->failedreason ? KSP_DIVERGED_PC_FAILED : KSP_CONVERGED_ITERATING;
  body();
  check(PCPostSolve(pc, ksp_));
}

bool ManyColumns::begin(Lane& lane) {
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  const auto test = [&] { check(ksp_->converged(ksp_, 0, lane.norm, &reason, ksp_->cnvP)); };
  // Only with a guess does the test look at b.
  if (ksp_->guess_zero) {
    test();
  } else {
    with_column(lane.column, test);
  }
  lane.progress.tolerance = ksp_->ttol;
  lane.progress.first_norm = ksp_->rnorm0;
  return reason == KSP_CONVERGED_ITERATING;
}

void ManyColumns::finish(Lane& lane, const LaneCg& lanes) {
  const Columns in_use = system_->pool().taken();
  with_column(lane.column, [&] {
    if (lane.progress.steps == 0) return solver_->solve_prepared(ksp_);
    Iterate iterate(ksp_, *system_, Iterate::unfilled);
    lanes.copy_residual(lane, iterate.residual());
    lanes.copy_correction(lane, iterate.correction());
    Stopping stop(ksp_, *system_, iterate, lane.progress);
    const Verdict verdict = stop.test_if_due(lane.norm);
    if (verdict == Verdict::finished) return;
    Handover from;
    if (verdict == Verdict::proceed)
      lanes.copy_direction(lane, from.direction = system_->pool().take());
    flexible_cg({*system_, iterate, stop, lane.lanczos}, from);
    iterate.commit();
  });
  system_->queue().flush();
  system_->pool().release_all_but(in_use);
  check(VecCopy(ksp_->vec_sol, DenseColumn(x_, lane.column, Access::write)));
  ksp_->totalits += ksp_->its;
  record_outcome();
}

void ManyColumns::record_outcome() {
  if (gravity_of(ksp_->reason) > gravity_of(reason_)) reason_ = ksp_->reason;
  steps_ = std::max(steps_, ksp_->its);
  norm_ = std::max(norm_, ksp_->rnorm);
}

}  // namespace sstepcg
