#include "pc_amgjacobi/preconditioner.hpp"

#include <petsc/private/matimpl.h>

#include "kernels/operator/petsc_matrix.hpp"
#include "kernels/petsc/dense_columns.hpp"
#include "kernels/petsc/threads.hpp"
#include "pc_amgjacobi/input/readable.hpp"
#include "pc_amgjacobi/petsc_levels.hpp"
#include "pc_amgjacobi/view.hpp"

namespace sstepcg {
namespace {

constexpr const char* cannot_restart = "the solver cannot change its plan";

/// Whether the KSP adapts to whatever preconditioner it finds, and runs to a tolerance. The others
/// rely on its scale, on bounds of its spectrum, or on vectors that they keep between solves.
bool is_krylov_solve(KSP ksp) {
  return !tests_nothing(ksp) && !ksp->calc_sings &&
         !has_type(ksp, {KSPPREONLY, KSPRICHARDSON, KSPCHEBYSHEV, KSPPIPELCG, KSPDGMRES, KSPHPDDM});
}

Ending ending_of(KSP ksp) {
  if (ksp->reason == KSP_DIVERGED_ITS || ksp->reason == KSP_CONVERGED_ITS)
    return Ending::step_limit;
  if (ksp->reason < 0) return Ending::failed;
  if (ksp->reason == KSP_CONVERGED_HAPPY_BREAKDOWN) return Ending::at_floor;
  return ksp->reason == KSP_CONVERGED_RTOL || ksp->reason == KSP_CONVERGED_ATOL || has_own_test(ksp)
             ? Ending::met_tolerance
             : Ending::other;
}

}  // namespace

void Preconditioner::set_up() {
  choose_threads(comm_of(pc_));
  pc_->failedreason = PC_NOERROR;
  failure_.clear();
  fixed_steps_ = 0;
  lacks_levels_ = is_failing_ = false;
  if (std::exchange(is_outdated_, false)) discard();
  read_matrix([&] {
    const bool has_same_pattern = plans_ && pc_->setupcalled && pc_->flag == SAME_NONZERO_PATTERN;
    if (!has_same_pattern || !request.settings.adapts ||
        !controller_.take_new_values(user_ == User::own_solver))
      build();
    plans_->forget_analysis();
  });
}

void Preconditioner::read_matrix(const std::function<void()>& work) {
  // New levels need not upload the pattern again.
  const std::shared_ptr<const void> uploads = plans_ ? multigrid().space().uploads : nullptr;
  try {
    try {
      work();
    } catch (const BadDiagonal&) {
      // Finds the fault again, to name its row in the user's numbering.
      const SplitMatrix entries = entries_of(readable(pc_->pmat));
      finest_diagonal(entries, Halo(entries), SmootherPlan{});
      throw;
    }
  } catch (const BadDiagonal& bad) {
    discard();
    report_failure(bad, pc_->erroriffailure);
  } catch (...) {
    discard();
    throw;
  }
}

void Preconditioner::build() {
  ++generation_;
  discard();
  plans_.emplace(pc_, request, request.settings, Levels::if_needed);
  controller_.start(plans_->work_of_set_up());
  if (plans_->has_vast_near_null_space()) warn_of_lost_gradient();
}

bool Preconditioner::make(Move move) {
  const bool has_set_up = plans_->make(move);
  ++generation_;
  return has_set_up;
}

void Preconditioner::go_back() {
  ++generation_;
  plans_->go_back();
}

bool Preconditioner::refresh(const RenewalChoice& choose) {
  ++generation_;
  const PageCache::Run reusing(pages_);
  return plans_->refresh(choose);
}

void Preconditioner::set_up(Levels levels) {
  ++generation_;
  const PageCache::Run reusing(pages_);
  const AmgSettings settings = multigrid().settings();
  plans_.emplace(pc_, request, settings, levels);
  if (plans_->has_vast_near_null_space()) warn_of_lost_gradient();
}

// A program that attaches its gradient only to a PC of type hypre has no other sign of the loss.
void Preconditioner::warn_of_lost_gradient() {
  if (std::exchange(has_warned_, true)) return;
  check(PetscFPrintf(comm_of(pc_), PETSC_STDERR, "Warning from amgjacobi: %s\n", gradient_advice));
}

Prices Preconditioner::prices() const {
  Prices allowed = plans_->prices();
  if (user_ != User::own_solver) allowed.of[Move::diagonal] = {};
  return allowed;
}

void Preconditioner::report_failure(const BadDiagonal& bad, bool as_error) {
  failure_ = bad.message;
  pc_->failedreason = bad.reason;
  if (as_error) fail(comm_of(pc_), PETSC_ERR_MAT_LU_ZRPVT, "amgjacobi: " + failure_);
  check(PetscInfo(pc_, "amgjacobi failed: %s\n", failure_.c_str()));
}

void Preconditioner::prepare_solve(KSP ksp) {
  // PETSc counts the solves that errors have cut short as still under way.
  pc_->presolvedone = 1;
  // For values that changed in place, PETSc may leave this to the first application.
  check(PCSetUp(pc_));
  is_failing_ = false;
  if (plans_) {
    failure_.clear();
    pc_->failedreason = PC_NOERROR;
  }
  serve(ksp);
  ksp->reason = plans_ ? KSP_CONVERGED_ITERATING : KSP_DIVERGED_PC_FAILED;
}

void Preconditioner::serve(KSP ksp) {
  const bool can_restart = is_own_solver(ksp) && !pc_->reusepreconditioner &&
                           !ksp->transpose_solve &&
                           !(has_own_test(ksp) && has_preconditioned_norm(ksp));
  // Finding that the diagonal alone is too slow takes a few dozen steps. A solver that cannot leave
  // it needs room for ten steps a digit.
  const bool may_take_bets = is_krylov_solve(ksp) && ksp->max_it >= (can_restart ? 100 : 160);
  user_ = !may_take_bets ? User::other : can_restart ? User::own_solver : User::krylov_method;
  leave_bets(user_ == User::own_solver);
}

void Preconditioner::leave_bets(bool can_restart) {
  if (!plans_ || !was_built_from(pc_->pmat)) return;
  if (multigrid().lags() && !can_restart)
    return read_matrix([&] { controller_.demand(Move::new_products, {}, cannot_restart); });
  const bool is_allowed =
      user_ == User::own_solver || (user_ == User::krylov_method && multigrid().is_dominant());
  if (plans_->plan().smoother.is_diagonal_alone && !is_allowed && !lacks_levels_)
    lacks_levels_ = !controller_.demand(Move::levels, {}, cannot_restart);
}

bool Preconditioner::refuses_load(KSP ksp) {
  // A solve that estimates the spectrum has a random load. The rows of another matrix, or of this
  // one as it was, say nothing of the system.
  if (!multigrid().has_empty_rows() || tests_nothing(ksp) || ksp->calc_sings ||
      !was_built_from(pc_->mat))
    return false;
  const std::optional<Index> row = matrix().dirichlet_rows->loaded_empty_row(ksp, ksp->vec_rhs);
  if (!row) return false;
  report_failure(
      {PC_FACTOR_NUMERIC_ZEROPIVOT, "row " + std::to_string(*row) + " is empty, but has a load"},
      false);
  ksp->reason = KSP_DIVERGED_PC_FAILED;
  return true;
}

bool Preconditioner::may_adapt(KSP ksp) const {
  return plans_ && request.settings.adapts && !pc_->reusepreconditioner &&
         was_built_from(pc_->pmat) && ksp->max_it > fixed_steps_ && is_krylov_solve(ksp);
}

void Preconditioner::begin_solve(KSP ksp) {
  serve(ksp);
  ConvergenceRate pace;
  pace.steps_allowed = static_cast<Real>(ksp->max_it);
  if (wants_review(ksp, pace)) review(pace);
}

bool Preconditioner::wants_review(KSP ksp, const ConvergenceRate& pace) const {
  return may_adapt(ksp) && controller_.next(pace);
}

bool Preconditioner::review(const ConvergenceRate& pace) {
  // A move would mix values that have changed unseen with levels that were made for the old ones.
  const bool is_edited = matrix().was_edited();
  bool has_changed = false;
  while (const std::optional<Action> action = controller_.next(pace)) {
    const bool reads_matrix = action->kind == Action::look || action->kind == Action::make;
    if (reads_matrix && on_any_rank(comm_of(pc_), is_edited)) {
      controller_.end_attempt(pace);
      pc_->flag = SAME_NONZERO_PATTERN;
      set_up();
      return true;
    }
    read_matrix([&] { has_changed = controller_.carry_out(*action, pace); });
    if (!plans_) return true;
    if (has_changed) break;
  }
  if (has_changed) check(PetscInfo(pc_, "amgjacobi, %s\n", account().lines(1).back().c_str()));
  return has_changed;
}

bool Preconditioner::can_fall_back(KSP ksp) const {
  return may_adapt(ksp) &&
         (plans_->has_previous() || !plans_->plan().is_ordinary() || multigrid().lags());
}

bool Preconditioner::fall_back(const ConvergenceRate& pace) {
  bool has_changed = false;
  read_matrix([&] { has_changed = controller_.fall_back(pace); });
  return has_changed;
}

bool Preconditioner::is_exact() const {
  return plan().is_whole_factor() && pc_->mat == pc_->pmat &&
         (!pc_->reusepreconditioner || was_built_from(pc_->pmat));
}

// A preconditioner that is reused, or is part of another solver's operator, must stay as it is.
bool Preconditioner::is_cheap(KSP ksp) const {
  return plans_->current().is_cheap() && may_adapt(ksp);
}

bool Preconditioner::doubts(KSP ksp, const Answer& answer) {
  if (!plans_->current().is_cheap()) doubt_.calibrate(ksp, answer);
  return is_cheap(ksp) && doubt_.falls_on(ksp, answer);
}

void Preconditioner::make_full_plan(const ConvergenceRate& pace) {
  read_matrix([&] { controller_.distrust(pace); });
}

void Preconditioner::end_solve(KSP ksp, const ConvergenceRate& pace) {
  if (!plans_) return;
  Ending ending = tests_nothing(ksp) ? Ending::step_limit : ending_of(ksp);
  if (ending == Ending::step_limit) fixed_steps_ = std::max(fixed_steps_, ksp->max_it);
  // Steps on other values, or by a method that is no Krylov one, say nothing about the plan.
  if (!is_krylov_solve(ksp) || !was_built_from(pc_->pmat)) ending = Ending::other;
  controller_.end_solve(pace, ending);
  plans_->forget_analysis();
  // Edge elements with a large mass term show nothing at the set-up, but are slow all the same.
  if (plans_->may_have_edges() && ending == Ending::met_tolerance && !pc_->reusepreconditioner &&
      pace.steps > slow_steps_per_digit * std::max(pace.digits, 4.0))
    warn_of_lost_gradient();
}

void Preconditioner::count_fixed_solve(Index steps) {
  ConvergenceRate pace;
  pace.steps = static_cast<Real>(steps);
  if (plans_) controller_.end_solve(pace, Ending::other);
}

void Preconditioner::apply(Vec b, Vec x) {
  leave_bets(is_held());
  if (!plans_ || is_failing_) return check(fill_with_infinity(x));
  multigrid().user_order().apply(b, x);
}

void Preconditioner::apply(Mat b, Mat x) {
  leave_bets(is_held());
  if (plans_) return multigrid().user_order().apply(b, x);
  for (Index column = 0; column < x->cmap->N; ++column)
    check(fill_with_infinity(DenseColumn(x, column, Access::write)));
}

void Preconditioner::apply_adjoint(Vec b, Vec x) {
  leave_bets(is_held());
  if (!plans_ || is_failing_) return check(fill_with_infinity(x));
  multigrid().prepare_transpose();
  const Cycle::AsAdjoint as_adjoint(multigrid().cycle());
  multigrid().user_order().apply(b, x);
}

std::vector<OwnedMat> Preconditioner::prolongators() const {
  if (!plans_) {
    fail(comm_of(pc_), PETSC_ERR_ARG_WRONGSTATE,
         "amgjacobi has no levels: " + (failure_.empty() ? "call PCSetUp() first" : failure_));
  }
  std::optional<Multigrid> with_levels;
  const Multigrid& source =
      multigrid().plan().has_levels()
          ? multigrid()
          : with_levels.emplace(pc_, request, request.settings, Levels::always);
  return petsc_prolongators(source.arrangement(), source.hierarchy());
}

std::vector<OwnedMat> Preconditioner::coarse_operators() const {
  const std::vector<OwnedMat> transfers = prolongators();
  return petsc_coarse_operators(entries_of(readable(pc_->pmat)), transfers);
}

void Preconditioner::view(PetscViewer viewer) const {
  if (!failure_.empty())
    print_line(viewer, (plans_ ? "solve failed: " : "set-up failed: ") + failure_);
  if (!plans_) return;
  for (const std::string& line : controller_.account().lines(plans_->work_of_product()))
    print_line(viewer, line);
  if (plans_->has_vast_near_null_space()) print_line(viewer, gradient_advice);
  view_plan(viewer, pc_->pmat, plans_->current());
}

}  // namespace sstepcg
