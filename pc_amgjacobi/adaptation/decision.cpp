#include "pc_amgjacobi/adaptation/decision.hpp"

namespace sstepcg {
namespace {

/// A move must be expected to save this many times its cost, since both are estimates.
constexpr Real margin = 1.5;
/// A move may cost at most this many times the work that showed a need for it: rent, then buy.
constexpr Real trust = 6;
/// A doubtful move must wait until all that could be wasted is a small share of that work.
constexpr Real trust_in_doubt = 0.2;

bool ends_in_time(Rate rate, const Outlook& outlook) {
  return rate.steps_per_digit * outlook.digits_left <= outlook.steps_allowed;
}

/// Cheap steps gain nothing if the solve runs out of them.
bool risks_step_limit(Rate rate, Rate other, const Outlook& outlook) {
  return !ends_in_time(rate, outlook) && rate.steps_per_digit > other.steps_per_digit;
}

}  // namespace

std::optional<Move> choose_move(const Outlook& outlook, const ByMove<Offer>& offers) {
  std::optional<Move> best;
  Real best_gain = -HUGE_VAL;
  for (const Move move : all_moves) {
    const Offer& offer = offers[move];
    const Real rent = outlook.evidence + offer.regret;
    const bool is_affordable = offer.is_doubtful
                                   ? offer.entry + outlook.waste <= trust_in_doubt * rent
                                   : offer.entry <= trust * rent + outlook.least_work_left;
    if (!is_affordable || risks_step_limit(offer.rate, outlook.rate, outlook)) continue;
    const Real saving =
        (outlook.rate.work_per_digit() - offer.rate.work_per_digit()) * outlook.digits_left;
    const Real gain = saving + offer.regret - margin * offer.entry;
    if (saving > 0 && gain + offer.prospect > 0 && gain > best_gain) {
      best = move;
      best_gain = gain;
    }
  }
  return best;
}

bool has_helped(const Outlook& after, Rate before) {
  if (risks_step_limit(after.rate, before, after)) return false;
  return after.rate.work_per_digit() < before.work_per_digit() ||
         risks_step_limit(before, after.rate, after);
}

bool repays_renewal(Real renewal, Real digits, Rate with, Rate without) {
  return renewal + digits * with.work_per_digit() < digits * without.work_per_digit();
}

}  // namespace sstepcg
