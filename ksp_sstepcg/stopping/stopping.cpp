#include "ksp_sstepcg/stopping/stopping.hpp"

namespace sstepcg {
namespace {

Progress with_guess_size(KSP ksp, System& system, Progress progress) {
  if (ksp->guess_zero || ksp->normtype == KSP_NORM_NONE || progress.reported_step >= 0)
    return progress;
  with_entries(system.work.space(), ksp->vec_sol, Access::read, [&](Scalar* guess) {
    const int offset = system.sums.dot(guess, guess);
    progress.guess_size = std::real(system.sums.collect()[offset]);
  });
  return progress;
}

}  // namespace

Stopping::Stopping(KSP ksp, System& system, Iterate& iterate, const Lanczos& lanczos,
                   const Progress& from, Forecast forecast)
    : ksp_(ksp),
      system_(&system),
      iterate_(&iterate),
      lanczos_(&lanczos),
      progress_(with_guess_size(ksp, system, from)),
      test_(ksp, progress_),
      confirmation_(ksp, system, iterate, test_, progress_.guess_size),
      forecast_(std::move(forecast)) {}

ConvergenceRate Stopping::pace() const {
  ConvergenceRate pace =
      review_.value_or(forecast_.pace(ksp_->its, ksp_->rnorm / progress_.shown_scale));
  pace.steps = forecast_.pace(ksp_->its, 1).steps;
  pace.digits_of_solve += progress_.digits;
  return pace;
}

Progress Stopping::progress() const {
  Progress next = progress_;
  next.steps = ksp_->its;
  next.tolerance = ksp_->ttol;
  next.first_norm = has_own_test(ksp_) ? std::max(ksp_->rnorm0, next.first_norm) : ksp_->rnorm0;
  next.digits = pace().digits_of_solve;
  next.rho_sign = next.curvature_sign = 0;
  return next;
}

Real Stopping::steps_needed(Real norm, Real rate) const {
  const auto allowed = static_cast<Real>(steps_left());
  if (norm_type() == KSP_NORM_NONE || test_.target() <= 0 || !(rate < 1)) return allowed;
  const Real needed = std::log(test_.target() / norm) / std::log(rate);
  return needed > 1 ? std::min(needed, allowed) : 1;
}

Verdict Stopping::test(Real norm) {
  if (!std::isfinite(norm)) {
    end_not_finite();
    return Verdict::finished;
  }
  if (forecast_.is_empty()) {
    forecast_.record(ksp_->its, norm);
    if (test_.has_reported_step()) confirmation_.watch_start(norm, progress_.first_norm);
  }
  if (test_.has_reported_step()) return Verdict::proceed;
  // At step 0 the recurrence's residual is the true one.
  const bool needs_proof = ksp_->its > 0 && norm_type() != KSP_NORM_NONE;
  // A program's own test sees the norms that KSPCG would show it.
  if (!needs_proof || has_own_test(ksp_) || !would_accept(norm)) {
    test_.report(norm);
    if (!finished()) return watch(norm);
    if (!needs_proof || ksp_->reason < 0 || ksp_->reason == KSP_CONVERGED_ITS)
      return Verdict::finished;
  }
  return confirmation_.confirm(norm);
}

Verdict Stopping::watch(Real norm) {
  if (ksp_->its == 0) {
    progress_.first_norm = norm;
    progress_.is_relative_to_b = ksp_->guess_zero || ksp_->rnorm0 != norm;
  }
  if (ksp_->its == 0 || norm_type() == KSP_NORM_NONE) return Verdict::proceed;
  if (confirmation_.has_stalled(norm, progress_.first_norm)) return confirmation_.confirm(norm);
  if (system_->operators.is_adaptive() && forecast_.record(ksp_->its, norm)) {
    // A program's own test keeps no tolerance.
    const Real tolerance = ksp_->ttol > 0 ? ksp_->ttol : ksp_->rtol * progress_.first_norm;
    const ConvergenceRate pace =
        forecast_.predict(*lanczos_, tolerance / progress_.shown_scale, ksp_->max_it);
    // Steps that rounding has spoilt are no fault of the preconditioner.
    if (!confirmation_.is_past_best(norm, progress_.first_norm) &&
        system_->operators.wants_review(pace))
      review_ = pace;
  }
  return Verdict::proceed;
}

Verdict Stopping::test(const ResidualSums& sums) {
  const Real norm = norm_type() == KSP_NORM_NONE ? 0 : std::sqrt(std::abs(sums.squared_norm));
  if (sums.squared_correction)
    confirmation_.note_correction(std::sqrt(std::abs(*sums.squared_correction)));
  const Verdict verdict = test(std::isfinite(sums.rho) ? norm : sums.rho);
  if (verdict != Verdict::proceed) return verdict;

  if (has_collapsed(sums.rho, std::exchange(last_rho_, sums.rho))) return Verdict::restart;
  if (progress_.rho_sign == 0) progress_.rho_sign = std::copysign(1.0, sums.rho);
  if (sums.rho == 0) {
    // With r ≠ 0 this is a singular preconditioner, not a solution.
    end(norm == 0 ? KSP_CONVERGED_ATOL : KSP_DIVERGED_INDEFINITE_PC);
  } else if (sums.rho * progress_.rho_sign < 0) {
    count_steps(1);  // As KSPCG does, count the step that fails.
    end(KSP_DIVERGED_INDEFINITE_PC);
  }
  return finished() ? Verdict::finished : Verdict::proceed;
}

Verdict Stopping::test_if_due(Real expected_norm) {
  if (steps_left() > 0 && (has_own_test(ksp_) || !would_accept(expected_norm)))
    return Verdict::proceed;
  return norm_type() == KSP_NORM_NONE ? test(0)
                                      : confirmation_.confirm_update(would_accept(expected_norm));
}

std::optional<Interruption> Stopping::conclude() {
  confirmation_.conclude();
  if (ksp_->reason == KSP_CONVERGED_ITERATING)
    return confirmation_.interruption().value_or(Interruption::review);
  review_.reset();
  return {};
}

Real Stopping::curvature_sign(Real curvature) {
  if (progress_.curvature_sign == 0) progress_.curvature_sign = std::copysign(1.0, curvature);
  return progress_.curvature_sign;
}

void Stopping::end_indefinite_matrix(bool has_radius) {
  count_steps(1);
  end(stops_on_negative_curvature(ksp_, has_radius) ? converged_on_negative_curvature()
                                                    : KSP_DIVERGED_INDEFINITE_MAT);
}

}  // namespace sstepcg
