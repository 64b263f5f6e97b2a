// What each plan costs, in matrix entries read by the busiest rank. The factors were measured on
// finite-element meshes and solids.
#include "pc_amgjacobi/adaptation/plans.hpp"

namespace sstepcg {
namespace {

// In steps of the ordinary cycle.
constexpr Real steps_for_a_set_up = 18;
/// Reading the user's matrix again.
constexpr Real steps_for_the_finest_level = 2;
/// Sixteen cycles on four vectors, and levels with larger blocks.
constexpr Real steps_for_learning = 75;

/// The sweeps, the residual and the transfers, for each entry of each level.
constexpr Real products_in_a_cycle = 4;
/// An entry of a dense block has no index of its own.
constexpr Real entry_in_a_block = 0.6;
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
  return products_in_a_cycle * work * (!multigrid().plan().has_levels() ? 1.3 : 1);
}

Real Plans::work_of_step() const { return work_of_step({{}, {Aggregation{}}}); }

Real Plans::work_of_step(const Plan& plan, const ExactRows::Size* exact) const {
  const LevelSummary& finest = multigrid().hierarchy().summary()[0];
  const Real krylov = product_on(
      multigrid(), finest.entries + entries_for_vectors * static_cast<Real>(finest.rows), finest);
  if (plan.smoother.is_diagonal_alone) return krylov;
  if (!exact) return krylov + work_of_cycle();
  const Real correction = work_of_product() + work_of_exact_solve(*exact);
  return plan.has_levels() ? krylov + work_of_cycle() + 2 * correction
                           : krylov + 3 * work_of_product() + correction;
}

Real Plans::work_of_set_up() const {
  const Real steps =
      !multigrid().plan().has_levels() ? steps_for_the_finest_level : steps_for_a_set_up;
  return steps * work_of_step();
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

Price Plans::price_of_exact_rows(const Plan& plan,
                                 const std::optional<ExactRows::Size>& size) const {
  const int node_size = multigrid().arrangement().node_size();
  const Real reading = steps_for_the_finest_level * work_of_step();
  const bool is_whole = plan.find<ExactSolve>()->is_whole;
  if (size) {
    if (size->rows == 0 || !std::isfinite(size->flops)) return {};
    const bool is_analysed = analysed_ && analysed_for_.is_whole == is_whole;
    return {work_of_factor(*size, node_size) +
                (is_analysed ? 0 : reading + work_of_analysis(*size, node_size)),
            work_of_step(plan, &*size)};
  }
  // Until it has been analysed, a patch is taken to be tiny, and a factor to be that of a flat
  // mesh, whose separators have about half the square root of its entries.
  ExactRows::Size least;
  if (is_whole) {
    const LevelSummary& finest = multigrid().hierarchy().summary()[0];
    least = {static_cast<Real>(finest.rows), finest.entries, 3 * finest.entries,
             10 * std::pow(finest.entries / 4, 1.5)};
    least.is_large = least.flops > 1e8;
  }
  return {work_of_factor(least, node_size), work_of_step(plan, &least),
          reading + work_of_analysis(least, node_size) +
              (!is_whole && !current_.slow_error ? work_of_slow_error() : 0)};
}

Price Plans::price_of(Move move) const {
  const Hierarchy& hierarchy = multigrid().hierarchy();
  const Plan& first = multigrid().plan();
  const Real step = work_of_step();
  const Real diagonal_step = work_of_step(diagonal_alone(first));
  const bool has_levels = multigrid().plan().has_levels();
  const bool takes_remedies =
      multigrid().preset().takes_remedies && multigrid().cycle().smoother(0);
  const bool uses_levels = takes_remedies && plan().has_levels();
  const std::optional<SlowError>& error = current_.slow_error;
  // Auxiliary spaces leave errors that no patch or candidate mends, so a look would be wasted.
  const auto may_be = [&](SlowError::Kind kind) {
    return !first.find<AuxiliarySpaces>() && (!error || error->kind == kind);
  };
  const Real look = error ? 0 : work_of_slow_error();
  // Where the unknowns form nodes, the coarse levels hold their translations, which always helps.
  const bool is_scalar = hierarchy.summary()[0].node_size == 1;

  switch (move) {
    case Move::new_products:
      return multigrid().lags() ? Price{work_of_new_values(), step} : Price{};
    case Move::new_aggregates: return has_levels ? Price{steps_for_a_set_up * step, step} : Price{};
    case Move::smoothed_aggregates:
      if (!uses_levels || !first.has_plain_aggregates() ||
          multigrid().settings().coarsening != PC_AMGJACOBI_COARSENING_AUTO)
        return {};
      return {1.5 * steps_for_a_set_up * step, 1.2 * step};
    case Move::patch:
      if (!uses_levels || current_.exact_rows || !may_be(SlowError::local)) return {};
      return price_of_exact_rows(with_patch(first), findings_.patch);
    case Move::diagonal:
      if (!uses_levels || !is_scalar || !may_be(SlowError::vast_near_null_space)) return {};
      return {0, diagonal_step, look};
    case Move::levels:
      if (plan().is_ordinary() || (!has_levels && has_vast_near_null_space_)) return {};
      return {has_levels ? 0 : steps_for_a_set_up * step, step};
    case Move::candidates: {
      const int known = hierarchy.candidates();
      const int added = modes_to_add(known, hierarchy.summary()[0].node_size);
      if (!uses_levels || added == 0 || !may_be(SlowError::spread)) return {};
      // Each coarse entry becomes a block, with a row and a column for every candidate.
      const Real growth = std::pow(1 + static_cast<Real>(added) / known, 2);
      Real entries = 0;
      for (const LevelSummary& level : hierarchy.summary()) entries += level.entries;
      const Real coarse_share = 1 - hierarchy.summary()[0].entries / entries;
      return {steps_for_learning * step,
              step * (1 + entry_in_a_block * (growth - 1) * coarse_share), look};
    }
    case Move::factor: break;
  }
  if (!takes_remedies || (current_.exact_rows && !plan().has_levels())) return {};
  return price_of_exact_rows(whole_factor(first), findings_.factor);
}

Prices Plans::prices() const {
  Prices prices;
  prices.work_per_step =
      work_of_step(plan(), current_.exact_rows ? &current_.exact_rows->size() : nullptr);
  prices.has_remedy = !plan().is_ordinary() || multigrid().learned_candidates() > 0;
  prices.has_levels = multigrid().plan().has_levels();
  prices.factor_is_exact = pc_->mat == pc_->pmat;
  for (const Move move : all_moves)
    prices.of[move] = findings_.has_failed[move] ? Price{} : price_of(move);
  return prices;
}

}  // namespace sstepcg
