#include "pc_amgjacobi/hierarchy/staleness.hpp"

#include "kernels/costs.hpp"
#include "pc_amgjacobi/adaptation/drift_passes.hpp"

namespace sstepcg {
namespace {

/// What new aggregates take on an ordinary problem.
constexpr Real usual_steps_for_a_digit = 1.75;
/// Fewer digits say little of the rate.
constexpr Real telling_digits = 2;
/// So many drifted rows are sure to cost a set-up's worth of steps.
constexpr Real ruinous_share = 0.01;
/// Where rows have drifted and nobody measures the solves, this share of the steps counts as lost.
constexpr Real suspected_share = 0.25;

}  // namespace

Staleness::Staleness(const Level& finest)
    : signature_(finest.executor().array<float>(finest.diagonal.signature.size())) {
  finest.executor().for_each<remember_row>(length(signature_), finest.diagonal.coupled,
                                           finest.diagonal.signature, signature_);
}

void Staleness::take_new_values(const Level& finest) {
  const Diagonal& now = finest.diagonal;
  const Tally drifted = finest.executor().tally<count_drifted>(length(signature_), now.coupled,
                                                               now.signature, signature_);
  has_new_values_ = true;
  drifted_share_ =
      reduce_all(finest.matrix.comm(), drifted.sum[0], MPI_SUM) / std::max(now.coupled_rows, 1.0);
}

Real Staleness::steps_for(Real digits) const {
  return 1 + digits * (fresh_.digits >= telling_digits ? fresh_.steps / fresh_.digits
                                                       : usual_steps_for_a_digit);
}

void Staleness::record(const Pace& solve) {
  const Real digits = std::max(solve.digits, 0.0);
  if (solve.digits_wanted == 0) {
    lost_steps_ += drifted_share_ > 0 ? suspected_share * solve.steps : 0;
  } else if (!has_new_values_) {
    fresh_.steps += solve.steps;
    fresh_.digits += digits;
  } else {
    // The old values may have been the harder ones, as when a crack heals.
    const Real usual = drifted_share_ > 0 ? 1 + usual_steps_for_a_digit * digits : solve.steps;
    lost_steps_ += std::max(solve.steps - std::min(steps_for(digits), usual), 0.0);
  }
}

bool Staleness::is_due(const Pace& so_far) const {
  if (!has_new_values_) return false;
  if (so_far.steps == 0)
    return std::max(lost_steps_ / costs::steps_for_new_aggregates,
                    drifted_share_ / ruinous_share) >= 1;
  // Early steps say little: a solid's residual first grows. So the solve must be overdue, and not
  // about to end.
  return so_far.steps >= steps_for(so_far.digits_wanted) &&
         so_far.digits < 0.9 * so_far.digits_wanted &&
         so_far.steps - steps_for(so_far.digits) >= costs::steps_for_a_set_up;
}

}  // namespace sstepcg
