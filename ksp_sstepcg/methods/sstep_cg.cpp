#include "ksp_sstepcg/methods/sstep_cg.hpp"

#include <cmath>

namespace sstepcg {
namespace {

class BlockLoop {
 public:
  BlockLoop(const Solve& solve, BlockMethod& method, Real steps_needed)
      : solve_(solve),
        stop_(solve.stop),
        method_(method),
        inner_(solve),
        steps_needed_(std::min(steps_needed, static_cast<Real>(stop_.steps_left()))) {}

  void run() {
    while (!stop_.finished() && !method_.gives_up() && !has_paused_) {
      if (take_block() != Verdict::restart) continue;
      method_.restart();
      solve_.lanczos.restart();
      broken_at_rho_ = 0;
    }
  }

 private:
  Verdict take_block() {
    method_.extend(steps_needed_);  // Z = [Br, …]
    solve_.system.watch_residual(solve_.iterate.residual());
    const std::vector<Scalar>& sums =
        solve_.system.reduce(method_.inputs_of_update());  // the only one
    const Gram gram = method_.gram(sums);
    Verdict verdict = inner_.report(sums);
    if (verdict == Verdict::proceed) verdict = stop_.test(gram.residual);
    if (verdict != Verdict::proceed) return verdict;

    const Real curvature = std::real(gram.zaz(0, 0));
    if (!std::isfinite(curvature) || broken_at_rho_ != 0) return explain_failed_step(gram);
    BlockStep block =
        conjugate_block(gram, stop_.curvature_sign(curvature), method_.smallest_pivot());
    if (block.count() == 0) return explain_failed_step(gram);

    if (block.degenerate && method_.is_fragile()) broken_at_rho_ = gram.residual.rho;
    const Real expected_norm = shorten(block, gram.residual);
    method_.advance(block, inner_);  // P, x and r in one pass
    ++solve_.system.blocks;
    return finish_block(expected_norm);
  }

  /// Drops the steps after the one that should converge, and returns the norm expected at the end.
  Real shorten(BlockStep& block, const ResidualSums& start) {
    // Inside the block only rᴴBr is known. The test's norm is taken to fall in step with it.
    const auto estimate = [&](const CgStep& step) {
      return std::sqrt(std::abs(start.squared_norm)) * std::sqrt(step.rho / start.rho);
    };
    for (int j = 0; j < block.count(); ++j) {
      const CgStep step = block.steps[j];
      if (j > 0 && !method_.is_fragile() && stop_.would_accept(estimate(step), j)) {
        block.steps.resize(j);
        block.degenerate = false;
        return estimate(step);
      }
      solve_.lanczos.record(step.rho, step.length());
    }
    return estimate(block.steps.back()) * solve_.lanczos.rate();
  }

  Verdict finish_block(Real expected_norm) {
    const int unreported = solve_.iterate.steps_ahead();
    has_paused_ = stop_.wants_pause();
    if (stop_.steps_left() <= 0 || stop_.would_accept(expected_norm, unreported) ||
        method_.gives_up() || has_paused_) {
      // The blocks look over, so no further one is built to find that out.
      Verdict verdict =
          inner_.are_pending() ? inner_.report(solve_.system.reduce()) : Verdict::proceed;
      if (verdict == Verdict::proceed) verdict = stop_.test_if_due(expected_norm);
      if (verdict != Verdict::proceed) return verdict;
    }
    steps_needed_ = stop_.steps_needed(expected_norm, solve_.lanczos.rate());
    if (solve_.lanczos.steps() > 2) solve_.system.operators.expect_products(steps_needed_);
    return Verdict::proceed;
  }

  /// A block cannot take its first step. Either A is indefinite, or the
  /// earlier directions have lost their conjugacy: forming the direction tells which.
  Verdict explain_failed_step(const Gram& gram) {
    System& system = solve_.system;
    const Real sign = stop_.curvature_sign(std::real(gram.zaz(0, 0)));
    std::vector<Scalar> projection(gram.paz.rows());
    for (int k = 0; k < gram.paz.rows(); ++k) projection[k] = -sign * gram.paz(k, 0);
    Scalar* p = method_.basis()[0];
    Scalar* image = system.work.pool().take();
    system.work.queue().update(
        BlockUpdate{method_.previous(), {}, system.work.stage(projection), p});
    system.operators.multiply({image, 1, p});
    const int offset = system.sums.inner(p, image);
    const Real curvature = sign * std::real(system.reduce()[offset]);
    system.work.pool().release(image);

    // A basis that ran out because the residual all but vanished is no breakdown.
    const bool exhausted = std::abs(gram.residual.rho) < 1e-6 * std::abs(broken_at_rho_);
    if (!std::isfinite(curvature)) {
      stop_.end_not_finite();
    } else if (curvature <= 0) {
      stop_.end_indefinite_matrix();
    } else if ((method_.is_fragile() && !exhausted) || failed_at_step_ == solve_.lanczos.steps()) {
      stop_.end(KSP_DIVERGED_BREAKDOWN);
    }
    failed_at_step_ = solve_.lanczos.steps();
    return stop_.finished() ? Verdict::finished : Verdict::restart;
  }

  Solve solve_;
  Stopping& stop_;
  BlockMethod& method_;
  InnerSteps inner_;
  Real steps_needed_;
  int failed_at_step_ = -1;
  bool has_paused_ = false;
  /// rᴴBr at the start of the block in which a fragile method's basis degenerated.
  Real broken_at_rho_ = 0;
};

}  // namespace

void sstep_cg(const Solve& solve, BlockMethod& method, Real steps_needed) {
  BlockLoop(solve, method, steps_needed).run();
}

}  // namespace sstepcg
