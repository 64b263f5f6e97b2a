#include "ksp_sstepcg/methods/flexible_cg.hpp"

#include <cmath>

namespace sstepcg {
namespace {

/// Slower than this, a guess at the next norm is wrong too often to be worth a reduction.
constexpr Real predictable_rate = 0.7;

struct StepSums {
  ResidualSums residual;
  Real u_w;
  /// sᴴu, with s = Ap from the step before.
  Scalar s_u;
};

/// The step's only reduction.
StepSums reduce(const Solve& solve, Scalar* r, Scalar* u, Scalar* w, Scalar* s) {
  System& system = solve.system;
  const KSPNormType type = solve.stop.norm_type();
  const int table = system.inner({{u}, s ? Columns{r, w, s} : Columns{r, w}});
  Scalar* measured = type == KSP_NORM_PRECONDITIONED ? u : r;
  const bool own_dot =
      u != r && (type == KSP_NORM_PRECONDITIONED || type == KSP_NORM_UNPRECONDITIONED);
  const int norm = own_dot ? system.dot(measured, measured) : table;
  const std::vector<Scalar>& sums = system.reduce();
  return {{std::real(sums[table]), std::real(sums[norm])},
          std::real(sums[table + 1]),
          s ? conjugate(sums[table + 2]) : Scalar{0}};
}

}  // namespace

Handover flexible_cg(const Solve& solve, Handover from, const std::function<bool(Real)>& leave) {
  auto& [system, iterate, stop, lanczos] = solve;
  Scalar* preconditioned = system.preconditioner_is_identity() ? nullptr : system.pool().take();
  Scalar* w = system.pool().take();
  Scalar* p = from.direction ? from.direction : system.pool().take();
  Scalar* s = system.pool().take();
  Real curvature = 0;  // pᴴAp, or 0 when there is no earlier direction.
  if (from.direction) {
    system.multiply({s, 1, p});
    const int offset = system.inner(p, s);
    curvature = std::real(system.reduce()[offset]);
  }

  while (!stop.finished()) {
    Scalar* r = iterate.residual();
    Scalar* u = preconditioned ? preconditioned : r;
    if (preconditioned) system.precondition(r, u);  // u = Br
    system.multiply({w, 1, u});                     // w = Au
    const StepSums sums = reduce(solve, r, u, w, curvature != 0 ? s : nullptr);

    Verdict verdict = stop.test(sums.residual);
    if (verdict == Verdict::proceed) {
      const Scalar beta = curvature != 0 ? sums.s_u / curvature : 0;
      curvature = sums.u_w - std::real(conjugate(beta) * sums.s_u);
      if (!std::isfinite(curvature)) {
        stop.end_not_finite();
      } else if (curvature * stop.curvature_sign(curvature) <= 0) {
        stop.end_indefinite_matrix();
      }
      if (stop.finished()) break;

      const Real alpha = sums.residual.rho / curvature;
      system.queue().update(FlexibleUpdate{alpha, beta, u, w, p, s, iterate.correction(), r});
      stop.count_steps(1);
      lanczos.record(sums.residual.rho, alpha);

      const Real rate = lanczos.rate();
      const Real expected = std::sqrt(std::abs(sums.residual.squared_norm)) * rate;
      verdict = stop.test_if_due(rate < predictable_rate ? expected
                                                         : std::numeric_limits<Real>::infinity());
      if (verdict == Verdict::proceed && lanczos.steps() > 3) {
        const Real steps_needed = stop.steps_needed(expected, rate);
        system.expect_products(steps_needed);
        if (leave && leave(steps_needed)) {
          system.queue().combine({p, 1 / std::sqrt(std::abs(curvature)), p});
          for (Scalar* column : {s, w, preconditioned}) {
            if (column) system.pool().release(column);
          }
          return {p, steps_needed};
        }
      }
    }
    if (verdict == Verdict::restart) {
      curvature = 0;
      lanczos.restart();
    }
  }
  return {};
}

}  // namespace sstepcg
