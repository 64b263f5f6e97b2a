// Each move: what it makes, what it costs and what it is expected to bring. The factors were
// measured on finite-element meshes and solids.
#include "pc_amgjacobi/adaptation/moves.hpp"

#include "pc_amgjacobi/adaptation/plans.hpp"

namespace sstepcg {
namespace {

Proposal set_up_again(const Plan& /*first*/, const AmgSettings& settings) {
  return SetUp{settings};
}

template <Plan (*Change)(Plan)>
Proposal changed(const Plan& first, const AmgSettings& /*settings*/) {
  return Change(first);
}

Real usual_rate(const Evidence& /*evidence*/) { return usual_steps_per_digit; }

/// Factors read one triangle, and the slow error is found by a polynomial for a real spectrum.
bool takes_remedies(const Plans& plans) {
  const Multigrid& multigrid = plans.multigrid();
  return multigrid.preset().takes_remedies && multigrid.cycle().smoother(0) &&
         multigrid.hierarchy().is_symmetric();
}
bool may_mend_levels(const Plans& plans) {
  return takes_remedies(plans) && plans.plan().has_levels();
}

/// Whether the levels in use may be leaving an error of this kind. Auxiliary spaces leave errors
/// that no patch or candidate mends, so a look would be wasted.
bool may_leave(const Plans& plans, SlowError::Kind kind) {
  const std::optional<SlowError>& error = plans.current().slow_error;
  return may_mend_levels(plans) && !plans.plan().find<AuxiliarySpaces>() &&
         (!error || error->kind == kind);
}

/// Makes the Galerkin products, in place of coarse matrices that lag behind the values.
constexpr MoveRule new_products{
    "new coarse matrices",
    false,
    0,
    [](const Plan& first, const AmgSettings& /*settings*/) -> Proposal { return first; },
    [](const Plans& plans) {
      return plans.multigrid().lags() ? Price{plans.work_of_new_values(), plans.work_of_step()}
                                      : Price{};
    },
    [](const Evidence& evidence) { return noise_in_rates * evidence.rate_without_lag; }};

/// Sets up again, in place of aggregates that were made for earlier values.
constexpr MoveRule new_aggregates{
    "new aggregates",
    false,
    0,
    set_up_again,
    [](const Plans& plans) {
      return plans.multigrid().plan().has_levels()
                 ? Price{plans.work_of_levels(), plans.work_of_step()}
                 : Price{};
    },
    [](const Evidence& evidence) { return noise_in_rates * evidence.rate_of_new_aggregates; }};

/// Replaces a grid's plain aggregates, for as long as the pattern stays.
constexpr MoveRule smoothed_aggregates{
    "smoothed aggregates", true, 8,
    [](const Plan& /*first*/, const AmgSettings& settings) -> Proposal {
      SetUp set_up{settings};
      set_up.settings.coarsening = PC_AMGJACOBI_COARSENING_NEIGHBOURHOODS;
      return set_up;
    },
    [](const Plans& plans) -> Price {
      if (!may_mend_levels(plans) || !plans.plan().has_plain_aggregates() ||
          plans.multigrid().settings().coarsening != PC_AMGJACOBI_COARSENING_AUTO)
        return {};
      return {1.5 * plans.work_of_levels(), 1.2 * plans.work_of_step()};
    },
    // They gain nothing where plain ones are at their best, as on Poisson's equation.
    [](const Evidence& evidence) {
      return std::clamp(0.6 * evidence.rate, 1.4, usual_steps_per_digit);
    }};

/// Solves a few stiff rows exactly, before and after the coarse correction.
constexpr MoveRule patch{"an exact patch",
                         true,
                         8,
                         changed<with_patch>,
                         [](const Plans& plans) -> Price {
                           if (!plans.plan().is_ordinary() || !may_leave(plans, SlowError::local))
                             return {};
                           return plans.price_of(ExactSolve{false});
                         },
                         usual_rate};

constexpr MoveRule diagonal{"the diagonal alone", true, 16, changed<diagonal_alone>,
                            [](const Plans& plans) -> Price {
                              // Where the unknowns form nodes, the coarse levels hold their
                              // translations, which always helps.
                              if (plans.multigrid().arrangement().node_size() > 1 ||
                                  !may_leave(plans, SlowError::vast_near_null_space))
                                return {};
                              return {0, plans.work_of_diagonal_step(), plans.work_of_look()};
                            },
                            // The sweeps of a cycle do the work of about three steps.
                            [](const Evidence& evidence) { return 3 * evidence.rate; }};

/// In place of the diagonal, a patch or a factor.
constexpr MoveRule levels{
    "the ordinary cycle",
    false,
    0,
    [](const Plan& first, const AmgSettings& settings) {
      return first.has_levels() ? Proposal(first) : SetUp{settings};
    },
    [](const Plans& plans) -> Price {
      const bool are_made = plans.multigrid().plan().has_levels();
      if (plans.plan().is_ordinary() || (!are_made && plans.has_vast_near_null_space())) return {};
      return {are_made ? 0 : plans.work_of_levels(), plans.work_of_step()};
    },
    usual_rate};

/// Adds the cycle's slow errors to the near-null space, and sets up again.
constexpr MoveRule candidates{
    "more near-null vectors", true, 16,
    [](const Plan& /*first*/, const AmgSettings& settings) -> Proposal {
      return SetUp{settings, true};
    },
    [](const Plans& plans) -> Price {
      // Sixteen cycles on four vectors.
      constexpr Real steps_for_learning = 40;
      const Hierarchy& hierarchy = plans.multigrid().hierarchy();
      const int known = hierarchy.candidates();
      const int added = modes_to_add(known, hierarchy.summary()[0].node_size);
      if (added == 0 || !may_leave(plans, SlowError::spread)) return {};
      // Each coarse entry becomes a block, with a row and a column for every candidate.
      const Real growth = std::pow(1 + static_cast<Real>(added) / known, 2);
      Real entries = 0;
      for (const LevelSummary& level : hierarchy.summary()) entries += level.entries;
      const Real coarse_share = 1 - hierarchy.summary()[0].entries / entries;
      const Real step = plans.work_of_step();
      return {steps_for_learning * step + (1 + 0.35 * (growth - 1)) * plans.work_of_levels(),
              step * (1 + entry_in_a_block * (growth - 1) * coarse_share), plans.work_of_look()};
    },
    // They divide the steps by two or three, and by more only where there are very many.
    [](const Evidence& evidence) {
      return std::min(2.5 * std::sqrt(evidence.rate),
                      std::max(evidence.rate / 2.5, usual_steps_per_digit));
    }};

/// Replaces the sweeps and the coarse levels with a sparse Cholesky factor.
constexpr MoveRule factor{"a whole factor",
                          true,
                          16,
                          changed<whole_factor>,
                          [](const Plans& plans) -> Price {
                            if (!takes_remedies(plans) || plans.plan().is_whole_factor()) return {};
                            return plans.price_of(ExactSolve{true});
                          },
                          [](const Evidence& evidence) {
                            return evidence.factor_is_exact
                                       ? 1 / std::max(evidence.digits_of_solve, 1.0)
                                       : evidence.rate / 4;
                          }};

/// In the order of Move.
constexpr std::array<MoveRule, all_moves.size()> rules = {
    new_products, new_aggregates, smoothed_aggregates, patch, diagonal, levels, candidates, factor};

}  // namespace

const MoveRule& rule_for(Move move) { return rules[static_cast<std::size_t>(move)]; }

}  // namespace sstepcg
