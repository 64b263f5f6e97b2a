#include "ksp_sstepcg/many_columns.hpp"

#include "kernels/petsc/dense_columns.hpp"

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

/// Collective. The step limit is an error only outside all other solvers, and only KSPSolve() knows
/// where it is. So it is asked, by a solver that just repeats the reason.
void fail_as_ksp_solve_would(KSP ksp) {
  Owned<KSP, KSPDestroy> owned;
  check(KSPCreate(comm_of(ksp), owned.out()));
  KSP echo = owned;
  PC pc = nullptr;
  check(KSPSetType(echo, KSPPREONLY));
  check(KSPGetPC(echo, &pc));
  check(PCSetType(pc, PCNONE));
  check(KSPSetOperators(echo, ksp->pc->mat, ksp->pc->mat));
  check(KSPSetErrorIfNotConverged(echo, PETSC_TRUE));
  check(KSPSetApplicationContext(echo, ksp));
  echo->ops->solve = [](KSP self) {
    KSP failed = nullptr;
    const PetscErrorCode code = KSPGetApplicationContext(self, &failed);
    self->reason = failed->reason;
    self->pc->failedreason = failed->pc->failedreason;
    return code;
  };
  const OwnVectors vectors(echo);
  check(VecSet(echo->vec_rhs, 0));
  check(KSPSolve(echo, nullptr, nullptr));
}

}  // namespace

// Otherwise PETSc's test would measure each column against all of B.
ManyColumns::ManyColumns(KSP ksp, Mat b, Mat x)
    : ksp_(ksp),
      solver_(&KrylovSolver::of(ksp)),
      b_(b),
      x_(x),
      is_transposed_(begin_mat_solve(ksp)),
      borrowed_b_(exchange_right_sides(ksp, nullptr)) {
  if (ksp->guess && has_type(ksp->guess, {KSPGUESSPROJECTION}))
    std::swap(ksp->guess, borrowed_guess_);
}

ManyColumns::~ManyColumns() {
  exchange_right_sides(ksp_, borrowed_b_);
  if (borrowed_guess_) ksp_->guess = borrowed_guess_;
}

void ManyColumns::solve() {
  check(MatGetSize(b_, nullptr, &columns_));
  if (columns_ == 1 || needs_ksp_solve() || !solve_in_lanes()) {
    for (Index column = 0; column < columns_; ++column) solve_alone(column);
  }
  ksp_->reason = columns_ > 0 ? reason_ : KSP_CONVERGED_ATOL;
  ksp_->its = steps_;
  ksp_->rnorm = norm_;
  if (!system_ || !ksp_->errorifnotconverged || reason_ > 0) return;
  solver_->announce_failure(ksp_);
  fail_as_ksp_solve_would(ksp_);
}

/// Whether something watches each solve, or KSPSolve() would do more than call ours.
bool ManyColumns::needs_ksp_solve() const {
  MatNullSpace left_null_space = nullptr;
  check(MatGetTransposeNullSpace(ksp_->pc->mat, &left_null_space));
  return is_observed(ksp_) || ksp_->calc_sings || is_transposed_ || ksp_->guess ||
         ksp_->guess_knoll || has_solve_hooks(ksp_) || left_null_space || null_space_of(ksp_) ||
         (ksp_->pc->ops->presolve && !NativePreconditioner::is_behind(ksp_->pc)) ||
         solver_->state().limits.any();
}

void ManyColumns::solve_alone(Index column) {
  const DenseColumn b(b_, column, Access::read);
  const DenseColumn x(x_, column, Access::read_write);
  check((is_transposed_ ? KSPSolveTranspose : KSPSolve)(ksp_, b, x));
  record_outcome();
}

bool ManyColumns::solve_in_lanes() {
  const OwnVectors vectors(ksp_);
  solver_->begin_solve(ksp_);
  System& system = solver_->system();
  system.operators.expect_products(static_cast<Real>(columns_) * fewest_products(ksp_));
  if (!system.operators.packing().packed()) return false;
  system_ = &system;
  wide_ = ColumnPool(system.work.kernels(), ColumnPool::stride_for(system.work.rows()) * most_lanes,
                     LaneCg::wide_columns, 1);
  for (Index column = 0; column < columns_; ++column) waiting_.emplace_back().column = column;
  run_attempts(ksp_, *this);
  return true;
}

void ManyColumns::start() {
  system_->operators.expect_products(static_cast<Real>(columns_) * fewest_products(ksp_));
  wide_.release_all();
  method_.emplace(ksp_, *system_, wide_);
  std::vector<Lane> lanes(std::min<std::size_t>(waiting_.size(), most_lanes));
  for (int k = 0; k < length(lanes); ++k) {
    Lane& lane = lanes[k] = waiting_.front();
    waiting_.pop_front();
    with_column(lane, [&] {
      lane.has_guess = !ksp_->guess_zero;
      lane.divtol = ksp_->divtol;
      Scalar* residual = method_->first_residual(k);
      system_->first_residual(residual);
      if (lane.progress.has_begun()) restate_target(ksp_, *system_, residual, lane.progress);
    });
  }
  method_->start(std::move(lanes));
}

std::optional<Interruption> ManyColumns::advance() {
  while (true) {
    method_->advance({[&](Lane& lane) { return begin(lane); }, [&](Lane& lane) { watch(lane); },
                      [&] { return interruption_.has_value(); },
                      [&](Lane& lane) { finish(lane); }});
    if (interruption_ || waiting_.empty()) return std::exchange(interruption_, {});
    start();
  }
}

void ManyColumns::suspend() {
  Scalar* correction = system_->work.pool().take();
  for (Lane& lane : method_->lanes()) {
    if (!lane.is_active) continue;
    with_column(lane, [&] {
      method_->copy_correction(lane, correction);
      system_->add_to(ksp_->vec_sol, correction);
      wait_again(lane.column, lane.progress);
    });
  }
}

void ManyColumns::wait_again(Index column, const Progress& progress) {
  check(VecCopy(ksp_->vec_sol, DenseColumn(x_, column, Access::write)));
  Lane& lane = waiting_.emplace_front();
  lane.column = column;
  lane.progress = progress;
  lane.is_resumed = true;
}

void ManyColumns::with_column(const Lane& lane, const std::function<void()>& body) {
  PC pc = ksp_->pc;
  const SolverSettings settings(ksp_);
  if (lane.is_resumed) ksp_->guess_zero = PETSC_FALSE;
  check(VecCopy(DenseColumn(b_, lane.column, Access::read), ksp_->vec_rhs));
  check(ksp_->guess_zero ? VecSet(ksp_->vec_sol, 0)
                         : VecCopy(DenseColumn(x_, lane.column, Access::read), ksp_->vec_sol));
  check(PCPreSolve(pc, ksp_));
  ksp_->reason = pc->failedreason ? KSP_DIVERGED_PC_FAILED : KSP_CONVERGED_ITERATING;
  solver_->with_load(ksp_, body);
  check(PCPostSolve(pc, ksp_));
}

bool ManyColumns::begin(Lane& lane) {
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  const auto test = [&] { check(ksp_->converged(ksp_, 0, lane.norm, &reason, ksp_->cnvP)); };
  // Only with a guess does the test look at b.
  lane.has_guess ? with_column(lane, test) : test();
  lane.progress.tolerance = ksp_->ttol;
  lane.progress.first_norm = ksp_->rnorm0;
  lane.progress.is_relative_to_b = !lane.has_guess || ksp_->rnorm0 != lane.norm;
  return reason == KSP_CONVERGED_ITERATING;
}

void ManyColumns::watch(Lane& lane) {
  if (!system_->operators.is_adaptive() || !lane.forecast.record(lane.progress.steps, lane.norm) ||
      interruption_ || tests_nothing(ksp_))
    return;
  pace_ = lane.forecast.predict(lane.lanczos, lane.progress.tolerance, ksp_->max_it);
  // Beside others, a column takes about a third of its own time.
  pace_.other_solves = (length(waiting_) + method_->active_lanes() - 1) / 3.0;
  if (system_->operators.wants_review(pace_)) interruption_ = Interruption::review;
}

void ManyColumns::finish(Lane& lane) {
  const Columns in_use = system_->work.pool().taken();
  with_column(lane, [&] {
    OneColumn alone(ksp_, lane.progress);
    if (lane.lanczos.steps() == 0) {
      alone.start();
    } else {
      alone.take_over(lane.lanczos, lane.forecast, lane.norm, [&](Iterate& iterate) {
        method_->copy_residual(lane, iterate.residual());
        method_->copy_correction(lane, iterate.correction());
        Handover from;
        if (lane.curvature != 0)
          method_->copy_direction(lane, from.direction = system_->work.pool().take());
        return from;
      });
    }
    if (const std::optional<Interruption> interruption = alone.advance()) {
      if (!interruption_ || interruption != Interruption::review) {
        interruption_ = interruption;
        pace_ = alone.pace();
      }
      alone.suspend();
      return wait_again(lane.column, alone.progress());
    }
    check(VecCopy(ksp_->vec_sol, DenseColumn(x_, lane.column, Access::write)));
    ksp_->totalits += ksp_->its;
    record_outcome();
  });
  system_->work.queue().flush();
  system_->work.pool().release_all_but(in_use);
}

void ManyColumns::record_outcome() {
  if (gravity_of(ksp_->reason) > gravity_of(reason_)) reason_ = ksp_->reason;
  steps_ = std::max(steps_, ksp_->its);
  norm_ = std::max(norm_, ksp_->rnorm);
}

}  // namespace sstepcg
