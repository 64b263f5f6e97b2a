#include "ksp_sstepcg/many_columns.hpp"

#include "kernels/parallel/dense_columns.hpp"
#include "ksp_sstepcg/methods/flexible_cg.hpp"

namespace sstepcg {
namespace {

/// Gives the KSP vectors of its own for as long as it lives.
class OwnVectors {
 public:
  explicit OwnVectors(KSP ksp) : ksp_(ksp) {
    check(MatCreateVecs(ksp->pc->mat, x_.out(), b_.out()));
    swap();
  }
  OwnVectors(const OwnVectors&) = delete;
  OwnVectors& operator=(const OwnVectors&) = delete;
  ~OwnVectors() { swap(); }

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
  const OwnVectors vectors(ksp_);
  System& system = solver_->prepare(ksp_);
  system.operators.expect_products(static_cast<Real>(columns_) * fewest_products(ksp_));
  if (!system.operators.fast().packed()) return false;
  system_ = &system;
  ColumnPool wide(system.work.kernels(), ColumnPool::stride_for(system.work.rows()) * most_lanes,
                  LaneCg::wide_columns, 1);
  for (Index column = 0; column < columns_; ++column) waiting_.push_back(column);
  while (!waiting_.empty()) {
    wide.release_all();
    solve_together(wide);
    if (interruption_) solver_->recover(ksp_, *std::exchange(interruption_, {}));
  }
  return true;
}

void ManyColumns::solve_together(ColumnPool& wide) {
  LaneCg method(ksp_, *system_, wide);
  std::vector<Lane> lanes(std::min<std::size_t>(waiting_.size(), most_lanes));
  for (int k = 0; k < length(lanes); ++k) {
    lanes[k].column = waiting_.front();
    waiting_.pop_front();
    with_column(lanes[k].column, [&] {
      lanes[k].has_guess = !ksp_->guess_zero;
      system_->first_residual(method.first_residual(k));
    });
  }
  method.run(std::move(lanes), {[&](Lane& lane) { return begin(lane); },
                                [&](const Lane& lane) { return is_interrupted(lane); },
                                [&](Lane& lane) { finish(lane, method); }});
}

void ManyColumns::with_column(Index column, const std::function<void()>& body) {
  PC pc = ksp_->pc;
  check(VecCopy(DenseColumn(b_, column, Access::read), ksp_->vec_rhs));
  check(ksp_->guess_zero ? VecSet(ksp_->vec_sol, 0)
                         : VecCopy(DenseColumn(x_, column, Access::read), ksp_->vec_sol));
  check(PCPreSolve(pc, ksp_));
  ksp_->reason = pc->failedreason ? KSP_DIVERGED_PC_FAILED : KSP_CONVERGED_ITERATING;
  solver_->with_held_rows(ksp_, body);
  check(PCPostSolve(pc, ksp_));
}

bool ManyColumns::begin(Lane& lane) {
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  const auto test = [&] { check(ksp_->converged(ksp_, 0, lane.norm, &reason, ksp_->cnvP)); };
  // Only with a guess does the test look at b.
  lane.has_guess ? with_column(lane.column, test) : test();
  lane.progress.tolerance = ksp_->ttol;
  lane.progress.first_norm = ksp_->rnorm0;
  return reason == KSP_CONVERGED_ITERATING;
}

bool ManyColumns::is_interrupted(const Lane& lane) {
  const Progress& progress = lane.progress;
  const Pace pace =
      pace_of(ksp_, progress.steps, progress.first_norm, lane.norm, progress.tolerance);
  if (!interruption_ && !tests_nothing(ksp_) &&
      system_->operators.want_renewal(pace,
                                      [&](int steps) { return lane.lanczos.condition(steps); }))
    interruption_ = Interruption::new_cycle;
  return interruption_.has_value();
}

void ManyColumns::finish(Lane& lane, const LaneCg& lanes) {
  if (interruption_) return waiting_.push_back(lane.column);
  const Columns in_use = system_->work.pool().taken();
  with_column(lane.column, [&] {
    if (lane.progress.steps == 0) {
      interruption_ = solver_->solve_prepared(ksp_, false);
      return;
    }
    Iterate iterate(ksp_, *system_, Iterate::unfilled);
    lanes.copy_residual(lane, iterate.residual());
    lanes.copy_correction(lane, iterate.correction());
    Stopping stop(ksp_, *system_, iterate, lane.lanczos, lane.progress);
    const Verdict verdict = stop.test_if_due(lane.norm);
    Handover from;
    if (verdict == Verdict::proceed && lane.curvature != 0)
      lanes.copy_direction(lane, from.direction = system_->work.pool().take());
    if (verdict != Verdict::finished) flexible_cg({*system_, iterate, stop, lane.lanczos}, from);
    interruption_ = stop.conclude();
  });
  system_->work.queue().flush();
  system_->work.pool().release_all_but(in_use);
  if (interruption_) return waiting_.push_back(lane.column);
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
