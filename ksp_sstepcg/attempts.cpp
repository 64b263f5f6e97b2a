#include "ksp_sstepcg/attempts.hpp"

#include "ksp_sstepcg/methods/flexible_cg.hpp"
#include "ksp_sstepcg/stopping/diagnosis.hpp"

namespace sstepcg {

void run_attempts(KSP ksp, Attempts& attempts) {
  KrylovSolver& solver = KrylovSolver::of(ksp);
  Operators& operators = solver.system().operators;
  const NativePreconditioner::Hold hold(ksp->pc);
  while (true) {
    attempts.start();
    std::optional<Interruption> interruption = attempts.advance();
    while (interruption == Interruption::review && !operators.review(attempts.pace()))
      interruption = attempts.advance();
    if (!interruption) return;
    if (interruption == Interruption::breakdown) operators.fall_back(attempts.pace());
    if (interruption == Interruption::doubt) operators.make_full_plan(attempts.pace());
    attempts.suspend();
    if (interruption == Interruption::outdated_copy) {
      check(PetscInfo(ksp, "The matrix has changed without a new state, and is packed again\n"));
      operators.packing().outdate();
    }
    solver.prepare(ksp);
  }
}

void restate_target(KSP ksp, System& system, Scalar* residual, Progress& progress) {
  if (!has_preconditioned_norm(ksp)) return;
  // The first residual is gone. The present one is smaller, so the target only becomes stricter.
  const bool measures_b = progress.is_relative_to_b && !has_own_test(ksp);
  Columns spare = {system.work.pool().take(), system.work.pool().take()};
  if (measures_b) system.operators.load(ksp->vec_rhs, spare[0]);
  const int offset = system.squared_norm(measures_b ? spare[0] : residual, spare[1]).value_or(0);
  const Real norm = std::sqrt(std::abs(system.reduce()[offset]));
  system.work.pool().release(spare);
  if (has_own_test(ksp)) {
    // A program's own test has a target that cannot be restated, so it is shown norms that do not
    // drop at the restart.
    progress.shown_scale = norm > 0 ? std::max(ksp->rnorm / norm, 1.0) : 1;
    return;
  }
  progress.first_norm = norm;
  progress.tolerance = std::max(ksp->rtol * norm, ksp->abstol);
}

OneColumn::OneColumn(KSP ksp, const Progress& progress)
    : ksp_(ksp), solver_(&KrylovSolver::of(ksp)), progress_(progress) {}

void OneColumn::start() {
  KrylovSolver::State& state = solver_->state();
  System& system = solver_->system();
  state.lanczos = {};
  state.region.reset();
  Iterate& iterate = state.iterate.emplace(ksp_, system);
  if (progress_.has_begun()) restate_target(ksp_, system, iterate.residual(), progress_);
  stop_.emplace(ksp_, system, iterate, state.lanczos, progress_);
  if (state.limits.any()) state.region.emplace(ksp_, system, iterate, state.limits);
  handover_ = {};
  takes_single_steps_ = state.limits.any();
  keep_start();
  // The first test usually shares the first step's reduction, and so comes after its cycle.
  if (state.took_no_step && !ksp_->guess_zero && !progress_.has_begun() && !state.limits.any() &&
      ksp_->normtype == KSP_NORM_UNPRECONDITIONED) {
    const int offset = system.sums.dot(iterate.residual(), iterate.residual());
    stop_->test(std::sqrt(std::real(system.reduce()[offset])));
  }
}

void OneColumn::take_over(Lanczos lanczos, Forecast forecast, Real norm,
                          const std::function<Handover(Iterate&)>& fill) {
  KrylovSolver::State& state = solver_->state();
  state.lanczos = std::move(lanczos);
  state.region.reset();
  Iterate& iterate = state.iterate.emplace(ksp_, solver_->system(), Iterate::unfilled);
  handover_ = fill(iterate);
  takes_single_steps_ = true;
  stop_.emplace(ksp_, solver_->system(), iterate, state.lanczos, progress_, std::move(forecast));
  keep_start();
  if (stop_->test_if_due(norm) == Verdict::proceed || !handover_.direction) return;
  solver_->system().work.pool().release(std::exchange(handover_.direction, nullptr));
}

void OneColumn::keep_start() {
  System& system = solver_->system();
  start_ = system.operators.can_fall_back() ? system.work.pool().take() : nullptr;
  if (!start_) return;
  ksp_->guess_zero ? system.work.fill(start_, 0) : system.operators.load(ksp_->vec_sol, start_);
}

Solve OneColumn::solve() {
  KrylovSolver::State& state = solver_->state();
  return {solver_->system(), *state.iterate, *stop_, state.lanczos,
          state.region ? &*state.region : nullptr};
}

bool OneColumn::has_broken_down() const {
  const KSPConvergedReason reason = ksp_->reason;
  const bool is_ours = reason == KSP_DIVERGED_BREAKDOWN || reason == KSP_DIVERGED_INDEFINITE_PC ||
                       reason == KSP_DIVERGED_INDEFINITE_MAT || reason == KSP_DIVERGED_DTOL ||
                       reason == KSP_DIVERGED_NANORINF;
  return is_ours && start_ && ksp_->its > 0 && ksp_->its < ksp_->max_it;
}

std::optional<Interruption> OneColumn::advance() {
  KrylovSolver::State& state = solver_->state();
  stop_->resume();
  if (!stop_->finished()) {
    handover_ = takes_single_steps_ ? flexible_cg(solve(), handover_)
                                    : solver_->run(ksp_, solve(), handover_);
  }
  if (const std::optional<Interruption> interruption = stop_->conclude()) return interruption;
  if (has_broken_down()) {
    if (!stop_->has_best()) solver_->system().operators.store(start_, ksp_->vec_sol);
    return Interruption::breakdown;
  }
  state.iterate.reset();
  state.took_no_step = ksp_->its == 0;
  state.lanczos.keep_first(static_cast<int>(ksp_->its - progress_.steps));
  Operators& operators = solver_->system().operators;
  operators.end_solve(stop_->pace());
  if (ksp_->reason > 0 || tests_nothing(ksp_)) return {};
  const std::string cause = cause_of_failure(ksp_, operators.dirichlet_rows());
  if (!cause.empty())
    check(PetscInfo(ksp_, "The solve failed because %s\n", (state.cause = cause).c_str()));
  return {};
}

void OneColumn::suspend() {
  progress_ = stop_->progress();
  stop_.reset();
  solver_->state().iterate.reset();
  ksp_->reason = KSP_CONVERGED_ITERATING;
  ksp_->guess_zero = PETSC_FALSE;
}

}  // namespace sstepcg
