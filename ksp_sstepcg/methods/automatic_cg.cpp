#include "ksp_sstepcg/methods/automatic_cg.hpp"

#include "ksp_sstepcg/methods/chebyshev_method.hpp"
#include "ksp_sstepcg/methods/flexible_cg.hpp"
#include "ksp_sstepcg/methods/sstep_cg.hpp"

namespace sstepcg {
namespace {

/// A shorter solve cannot repay even the first touch of a basis.
constexpr Real short_solve_steps = 32;
constexpr Real quick_rate = 0.7;

}  // namespace

Handover automatic_cg(const Solve& solve, int largest_block, Experience& experience,
                      Handover from) {
  System& system = solve.system;
  // Beside a cycle, a reduction is cheap, and a basis would take as much memory as the hierarchy.
  const auto blocks_pay = [&](Real steps_needed) {
    // The residuals inside a block are never formed.
    if (solve.iterate.has_built_residual()) return false;
    return system.sums.wait_on_network() ||
           (steps_needed > short_solve_steps && solve.lanczos.rate() > quick_rate &&
            !system.operators.has_multigrid() && system.gains_from_blocks());
  };
  const bool starts_in_blocks = system.sums.wait_on_network() || experience.block_size > 0;
  if (!starts_in_blocks || from.direction) from = flexible_cg(solve, from, blocks_pay);
  if (solve.stop.finished() || solve.stop.wants_pause()) return from;

  ChebyshevMethod blocks(solve,
                         BlockSize::automatic(largest_block, system.operators.packing().is_light(),
                                              experience.block_size, system.least_block_size()),
                         experience.bound, from);
  sstep_cg(solve, blocks, from.steps_needed);
  experience.block_size = blocks.size().has_grown() ? blocks.size().full() : 0;
  if (solve.stop.finished()) return {};
  return solve.stop.wants_pause() ? blocks.hand_over() : flexible_cg(solve, blocks.hand_over());
}

}  // namespace sstepcg
