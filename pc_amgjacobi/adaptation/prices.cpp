// What each plan costs, in matrix entries read by the busiest core. The factors were measured on
// finite-element meshes and solids.
#include "pc_amgjacobi/adaptation/plans.hpp"

namespace sstepcg {
namespace {

// In steps of the ordinary cycle.
constexpr Real steps_for_a_set_up = 18;
/// Reading the user's matrix again.
constexpr Real steps_for_the_finest_level = 2;

/// The sweeps, the residual and the transfers, for each entry of each level.
constexpr Real products_in_a_cycle = 4;
/// The dots and updates of a Krylov step, for each row.
constexpr Real entries_for_vectors = 7;

Real product_on(const Multigrid& multigrid, Real entries, const LevelSummary& level) {
  return multigrid.hierarchy().network().product(multigrid.space().kernels().on_host()
                                                     ? entries / level.threads
                                                     : machine().on_a_device(entries),
                                                 level.ranks, level.most_ghosts);
}

/// Work is counted in the entries of the matrix at hand, and a stencil's are the quickest to read.
Real weight_of_factors(const Multigrid& multigrid) { return multigrid.is_banded() ? 2 : 1; }

}  // namespace

Real Plans::work_of_product() const {
  const LevelSummary& finest = multigrid().hierarchy().summary()[0];
  return product_on(multigrid(), finest.entries, finest);
}

Real Plans::work_of_cycle() const {
  Real work = 0;
  for (const LevelSummary& level : multigrid().hierarchy().summary()) {
    const Real entries = level.entries * (level.node_size > 1 ? entry_in_a_block : 1);
    work += product_on(multigrid(), entries + 2.0 * level.rows, level);
  }
  // Levels that have yet to be made would add about a third.
  return products_in_a_cycle * work * (multigrid().plan().has_levels() ? 1 : 1.3);
}

Real Plans::work_of_diagonal_step() const {
  const LevelSummary& finest = multigrid().hierarchy().summary()[0];
  return product_on(multigrid(),
                    finest.entries + entries_for_vectors * static_cast<Real>(finest.rows), finest);
}

Real Plans::work_of_step() const { return work_of_diagonal_step() + work_of_cycle(); }

Real Plans::work_of_step_with(ExactSolve solve, const FactorSize& size) const {
  // A solve with a whole factor has one step, and the product that checks it.
  const Real correction = work_of_product() + weight_of_factors(multigrid()) * size.work_of_solve();
  return solve.is_whole ? work_of_diagonal_step() + correction : work_of_step() + 2 * correction;
}

Real Plans::work_of_levels() const { return steps_for_a_set_up * work_of_step(); }

Real Plans::work_of_set_up() const {
  return multigrid().plan().has_levels() ? work_of_levels() : work_of_new_values();
}

Real Plans::work_of_new_values() const {
  return steps_for_the_finest_level * work_of_step() + work_of_coarse_matrices() +
         (multigrid().plan().is_whole_factor() ? work_of_renewal() : 0);
}

Real Plans::work_of_coarse_matrices() const {
  if (!multigrid().plan().has_levels()) return 0;
  // Plain aggregates only sum entries, and a solid's blocks take the most.
  const Real steps = multigrid().plan().has_plain_aggregates()    ? 2.5
                     : multigrid().arrangement().node_size() == 1 ? 6
                                                                  : 10;
  return steps * work_of_step();
}

Real Plans::work_of_slow_error() const {
  // Most errors take a second look.
  return 2 * SlowError::cycles * work_of_step();
}

Real Plans::work_of_renewal() const {
  if (!current_.exact_rows) return 0;
  const FactorSize& size = current_.exact_rows->size();
  const Real weight = weight_of_factors(multigrid());
  return steps_for_the_finest_level * work_of_step() + weight * size.work_of_factor() +
         (plan().has_levels() ? work_of_slow_error() + weight * size.work_of_analysis() : 0);
}

Price Plans::price_of(ExactSolve solve) const {
  const std::optional<FactorSize>& known = solve.is_whole ? findings_.factor : findings_.patch;
  const LevelSummary& finest = multigrid().hierarchy().summary()[0];
  // Until more is known, a patch is taken to be tiny, and the mesh to be flat, which fills in
  // least.
  const auto rows = static_cast<Real>(finest.rows);
  const FactorSize flat = factor_of_width(0.5 * std::sqrt(rows / finest.node_size), rows,
                                          finest.node_size, finest.entries);
  const FactorSize size =
      known.value_or(solve.is_whole ? findings_.estimate.value_or(flat) : FactorSize{});
  if ((known && size.rows == 0) || !std::isfinite(size.flops)) return {};
  const Real reading = steps_for_the_finest_level * work_of_step();
  const Real analysis = reading + weight_of_factors(multigrid()) * size.work_of_analysis();
  const Real factor = weight_of_factors(multigrid()) * size.work_of_factor();
  const Real step = work_of_step_with(solve, size);
  const bool is_analysed = analysed_ && analysed_for_.is_whole == solve.is_whole;
  if (known) return {factor + (is_analysed ? 0 : analysis), step};
  if (solve.is_whole && !findings_.estimate) return {factor + analysis, step, reading};
  return {factor, step, analysis + (solve.is_whole ? 0 : work_of_look())};
}

Prices Plans::prices() const {
  Prices prices;
  const auto* solve = plan().find<ExactSolve>();
  prices.work_per_step = solve ? work_of_step_with(*solve, current_.exact_rows->size())
                         : plan().has_levels() ? work_of_step()
                                               : work_of_diagonal_step();
  prices.plan = solve                 ? (solve->is_whole ? Move::factor : Move::patch)
                : plan().has_levels() ? Move::levels
                                      : Move::diagonal;
  prices.coarse_matrices = work_of_coarse_matrices();
  prices.finest_level = work_of_new_values() - prices.coarse_matrices;
  prices.exact_rows = multigrid().plan().is_whole_factor() ? 0 : work_of_renewal();
  prices.has_remedy = !plan().is_ordinary() || multigrid().learned_candidates() > 0;
  prices.has_levels = multigrid().plan().has_levels();
  prices.factor_is_exact = pc_->mat == pc_->pmat;
  for (const Move move : all_moves)
    prices.of[move] = findings_.has_failed[move] ? Price{} : rule_for(move).price(*this);
  return prices;
}

}  // namespace sstepcg
