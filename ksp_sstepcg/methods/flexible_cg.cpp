#include "ksp_sstepcg/methods/flexible_cg.hpp"

#include <cmath>

namespace sstepcg {
namespace {

/// The steps in which a solve looks for a matrix that is not symmetric, and what counts as one.
constexpr int watched_steps = 3;
constexpr Real plain_asymmetry = 1e-4;

struct StepSums {
  ResidualSums residual;
  Real u_w;
  /// sᴴu, with s = Ap from the step before.
  Scalar s_u;
  /// pᴴw, which is the same if A is symmetric, and is taken to be unless it is measured.
  Scalar p_w;
};

/// The step's only reduction.
StepSums reduce(const Solve& solve, Scalar* r, Scalar* u, Scalar* w, Scalar* p, Scalar* s,
                bool doubts_symmetry) {
  System& system = solve.system;
  if (solve.region) solve.region->queue_dots(u, s ? p : nullptr);
  const int table = system.sums.inner({{u}, s ? Columns{r, w, s} : Columns{r, w}});
  const int norm = system.queue_tested_norm(r, u).value_or(table);
  const int mirrored = s && doubts_symmetry ? system.sums.inner(w, p) : table + 2;
  const bool measures_u =
      solve.stop.norm_type() == KSP_NORM_UNPRECONDITIONED && system.operators.has_cheap_plan();
  const int correction = measures_u ? system.squared_norm_of_preconditioned(u) : 0;
  system.watch_residual(r);
  const std::vector<Scalar>& sums = system.reduce();
  if (solve.region) solve.region->read(sums);
  return {{std::real(sums[table]), std::real(sums[norm]),
           measures_u ? std::optional(std::real(sums[correction])) : std::nullopt},
          std::real(sums[table + 1]),
          s ? conjugate(sums[table + 2]) : Scalar{0},
          s ? conjugate(sums[mirrored]) : Scalar{0}};
}

/// KSPCG's own choice, which still converges on some matrices that are not symmetric, such as those
/// with Dirichlet columns left in. Explicit conjugation stalls on them.
NextDirection classical_direction(const StepSums& sums, Real rho_before, Real curvature) {
  const Real beta = -sums.residual.rho / rho_before;
  return {beta, sums.u_w - beta * std::real(sums.s_u + sums.p_w) + beta * beta * curvature};
}

/// Takes the step, or what the trust region allows of it, unless the solve ends first.
void advance(const Solve& solve, FlexibleUpdate update, Real rho, Real curvature) {
  auto& [system, iterate, stop, lanczos, region] = solve;
  if (region && region->meets_target()) return stop.end(KSP_CONVERGED_ATOL);
  if (!std::isfinite(curvature)) return stop.end_not_finite();
  const bool is_indefinite = curvature * stop.curvature_sign(curvature) <= 0;
  if (is_indefinite && !(region && region->has_radius())) return stop.end_indefinite_matrix();

  if (region) region->aim(update.beta);
  const bool meets_edge = is_indefinite || (region && region->would_leave(rho / curvature));
  const Real length = meets_edge ? region->length_to_edge() : rho / curvature;
  update.alpha = length;
  update.x = iterate.correction();
  system.work.queue().update(update);
  if (region) region->move(length, update.p, rho, curvature);
  if (is_indefinite) return stop.end_indefinite_matrix(true);
  stop.count_steps(1);
  if (meets_edge) return stop.end(KSP_CONVERGED_STEP_LENGTH);
  lanczos.record(rho, length);
}

/// Near the tolerance, a wrong prediction wastes a cycle or a true residual. Where a cycle costs
/// far more than a reduction, the norm is measured.
Real expected_norm(const Solve& solve, Real predicted) {
  constexpr Real uncertainty = 3;
  System& system = solve.system;
  if (!system.operators.has_multigrid() || system.sums.network().latency() > 0 ||
      solve.stop.norm_type() != KSP_NORM_UNPRECONDITIONED ||
      solve.stop.would_accept(predicted * uncertainty) ||
      !solve.stop.would_accept(predicted / uncertainty))
    return predicted;
  const int offset = system.sums.dot(solve.iterate.residual(), solve.iterate.residual());
  return std::sqrt(std::real(system.reduce()[offset]));
}

}  // namespace

Handover flexible_cg(const Solve& solve, Handover from, const std::function<bool(Real)>& leave) {
  auto& [system, iterate, stop, lanczos, region] = solve;
  Scalar* preconditioned =
      system.operators.preconditioner_is_identity() ? nullptr : system.work.pool().take();
  Scalar* w = system.work.pool().take();
  Scalar* p = from.direction ? from.direction : system.work.pool().take();
  Scalar* s = system.work.pool().take();
  Real curvature = 0;  // pᴴAp, or 0 when there is no earlier direction.
  if (from.direction) {
    system.operators.multiply({s, 1, p});
    const int offset = system.sums.inner(p, s);
    curvature = std::real(system.reduce()[offset]);
  }
  // pfcg must stay flexible, whatever the matrix.
  const bool may_turn_classical = leave != nullptr;
  Real rho_before = from.rho;
  bool is_classical = from.is_classical;
  const auto hand_over = [&](Real steps_needed) {
    ColumnPool& pool = solve.system.work.pool();
    for (Scalar* column : {s, w, preconditioned, curvature == 0 ? p : nullptr}) {
      if (column) pool.release(column);
    }
    return Handover{curvature == 0 ? nullptr : p, steps_needed, is_classical, rho_before};
  };

  while (!stop.finished()) {
    Scalar* r = iterate.residual();
    Scalar* u = preconditioned ? preconditioned : r;
    if (preconditioned) system.operators.precondition(r, u);  // u = Br
    system.operators.multiply({w, 1, u});                     // w = Au
    const StepSums sums =
        reduce(solve, r, u, w, p, curvature != 0 ? s : nullptr,
               is_classical || (may_turn_classical && lanczos.steps() <= watched_steps));

    Verdict verdict = stop.test(sums.residual);
    if (verdict == Verdict::proceed) {
      is_classical |=
          std::abs(sums.p_w - sums.s_u) >
          plain_asymmetry * std::sqrt(std::abs(sums.u_w)) * std::sqrt(std::abs(curvature));
      const NextDirection next = is_classical && curvature != 0
                                     ? classical_direction(sums, rho_before, curvature)
                                     : next_direction(sums.u_w, sums.s_u, curvature);
      rho_before = sums.residual.rho;
      curvature = next.curvature;
      advance(solve, {0, next.beta, u, w, p, s, nullptr, r}, sums.residual.rho, curvature);
      if (stop.finished()) break;

      const Real norm = std::sqrt(std::abs(sums.residual.squared_norm));
      const Real rate = lanczos.rate();
      verdict =
          stop.test_if_due(expected_norm(solve, predicted_norm(norm, lanczos, system.operators)));
      if (verdict == Verdict::proceed && lanczos.steps() > 3) {
        const Real steps_needed = stop.steps_needed(norm * rate, rate);
        system.operators.expect_products(steps_needed);
        if (leave && !is_classical && !stop.wants_pause() && leave(steps_needed)) {
          system.work.queue().combine({p, 1 / std::sqrt(std::abs(curvature)), p});
          return hand_over(steps_needed);
        }
      }
    }
    if (verdict == Verdict::restart) {
      curvature = 0;
      lanczos.restart();
    }
    if (stop.wants_pause() && !stop.finished()) return hand_over(HUGE_VAL);
  }
  return {};
}

}  // namespace sstepcg
