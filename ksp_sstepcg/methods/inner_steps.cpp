#include "ksp_sstepcg/methods/inner_steps.hpp"

#include <cmath>

namespace sstepcg {

void InnerSteps::record(const BlockStep& block, const Columns& directions) {
  if (!solve_.stop.is_observed() || block.count() == 1)
    return solve_.stop.count_steps(block.count());

  std::vector<Scalar> weights;
  for (int j = 1; j < block.count(); ++j) {
    rho_.push_back(block.steps[j].rho);
    weights.push_back(block.steps[j].weight);
  }
  solve_.iterate.run_ahead({directions.begin() + 1, directions.end()}, std::move(weights));
  solve_.stop.count_steps(1);

  const KSPNormType type = solve_.stop.norm_type();
  const bool follows_from_rho =
      type == KSP_NORM_NATURAL || solve_.system.operators.preconditioner_is_identity();
  if (type != KSP_NORM_NONE && !follows_from_rho) queue_norms(block, directions);
}

void InnerSteps::queue_norms(const BlockStep& block, const Columns& directions) {
  System& system = solve_.system;
  Scalar* residual = system.work.pool().take();
  for (int j = 1; j < block.count(); ++j) {
    const CgStep& before = block.steps[j - 1];
    const CgStep& step = block.steps[j];
    if (solve_.stop.norm_type() == KSP_NORM_PRECONDITIONED) {
      // CG's pⱼ = Brⱼ + βpⱼ₋₁ gives Brⱼ without applying B.
      const Real beta = step.rho / before.rho;
      system.work.queue().combine(
          {residual, step.scale, directions[j], {-beta * before.scale, directions[j - 1]}});
      norm_offsets_.push_back(system.squared_norm_of_preconditioned(residual));
    } else {
      const Scalar* earlier = j == 1 ? solve_.iterate.residual() : residual;
      system.operators.multiply(
          {residual, -std::real(before.weight), directions[j - 1], {1, earlier}});
      norm_offsets_.push_back(system.sums.dot(residual, residual));
    }
  }
  system.work.pool().release(residual);
}

Verdict InnerSteps::report(const std::vector<Scalar>& sums) {
  std::vector<Real> squares = std::exchange(rho_, {});
  for (int j = 0; j < length(norm_offsets_); ++j) squares[j] = std::real(sums[norm_offsets_[j]]);
  norm_offsets_.clear();

  for (const Real square : squares) {
    const bool has_norm = solve_.stop.norm_type() != KSP_NORM_NONE;
    const Verdict verdict = solve_.stop.test(has_norm ? std::sqrt(std::abs(square)) : 0);
    if (verdict != Verdict::proceed) return verdict;
    solve_.iterate.catch_up_one_step();
    solve_.stop.count_steps(1);
  }
  return Verdict::proceed;
}

}  // namespace sstepcg
