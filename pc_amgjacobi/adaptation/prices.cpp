// What each plan costs, in matrix entries read by the busiest rank. The factors were measured on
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
  return multigrid.hierarchy().network().product(
      multigrid.space().kernels().on_host() ? entries : machine().on_a_device(entries), level.ranks,
      level.most_ghosts);
}

bool has_supernodes(const ExactRows::Size& size) {
  return factor_package(size.is_large) != std::string(MATSOLVERPETSC);
}

/// One rank gathers, orders, factors and solves, while the others wait.
Real work_of_analysis(const ExactRows::Size& size, int node_size) {
  return 800 * size.rows / node_size + 40 * size.matrix_entries;
}
Real work_of_factor(const ExactRows::Size& size, int node_size) {
  return has_supernodes(size)
             ? 2000 * size.rows / node_size + 40 * size.matrix_entries + 0.08 * size.flops
             : 50 * size.matrix_entries + size.flops;
}
Real work_of_exact_solve(const ExactRows::Size& size) {
  return 3 * size.factor_entries + (has_supernodes(size) ? 200 : 30) * size.rows;
}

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

Real Plans::work_of_step_with(ExactSolve solve, const ExactRows::Size& size) const {
  const Real correction = work_of_product() + work_of_exact_solve(size);
  return solve.is_whole ? work_of_diagonal_step() + 3 * work_of_product() + correction
                        : work_of_step() + 2 * correction;
}

Real Plans::work_of_levels() const { return steps_for_a_set_up * work_of_step(); }

Real Plans::work_of_set_up() const {
  return multigrid().plan().has_levels() ? work_of_levels()
                                         : steps_for_the_finest_level * work_of_step();
}

Real Plans::work_of_new_values() const {
  return steps_for_the_finest_level * work_of_step() + work_of_coarse_matrices();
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
  const ExactRows::Size& size = current_.exact_rows->size();
  const int node_size = multigrid().arrangement().node_size();
  return steps_for_the_finest_level * work_of_step() +
         (plan().has_levels() ? work_of_slow_error() : 0) + work_of_analysis(size, node_size) +
         work_of_factor(size, node_size);
}

Price Plans::price_of(ExactSolve solve) const {
  const std::optional<ExactRows::Size>& size = solve.is_whole ? findings_.factor : findings_.patch;
  const int node_size = multigrid().arrangement().node_size();
  const Real reading = steps_for_the_finest_level * work_of_step();
  if (size) {
    if (size->rows == 0 || !std::isfinite(size->flops)) return {};
    const bool is_analysed = analysed_ && analysed_for_.is_whole == solve.is_whole;
    return {work_of_factor(*size, node_size) +
                (is_analysed ? 0 : reading + work_of_analysis(*size, node_size)),
            work_of_step_with(solve, *size)};
  }
  // Until it has been analysed, a patch is taken to be tiny, and a factor to be that of a flat
  // mesh, whose separators have about half the square root of its entries.
  ExactRows::Size least;
  if (solve.is_whole) {
    const LevelSummary& finest = multigrid().hierarchy().summary()[0];
    least = {static_cast<Real>(finest.rows), finest.entries, 3 * finest.entries,
             10 * std::pow(finest.entries / 4, 1.5)};
    least.is_large = least.flops > 1e8;
  }
  return {work_of_factor(least, node_size), work_of_step_with(solve, least),
          reading + work_of_analysis(least, node_size) + (solve.is_whole ? 0 : work_of_look())};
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
  prices.exact_rows = work_of_renewal();
  prices.has_remedy = !plan().is_ordinary() || multigrid().learned_candidates() > 0;
  prices.has_levels = multigrid().plan().has_levels();
  prices.factor_is_exact = pc_->mat == pc_->pmat;
  for (const Move move : all_moves)
    prices.of[move] = findings_.has_failed[move] ? Price{} : rule_for(move).price(*this);
  return prices;
}

}  // namespace sstepcg
