#include "pc_amgjacobi/adaptation/lag.hpp"

namespace sstepcg {
namespace {

/// The largest share of the steps that lagging may be predicted to add.
constexpr Real most_harm = 0.4;
/// The harm that a smaller spread does is lost in the noise.
constexpr Real least_spread = 0.1;

}  // namespace

Real Lag::steps_lost(const SolveSum& present) const {
  if (!spread_ || !rate_without_) return 0;
  return std::max(earlier_loss_ + present.steps - present.digits * *rate_without_, 0.0);
}

// Rent, then buy. If the harm grows in step with the lag, that is also the cheapest period.
bool Lag::repays(Real spread, const SolveSum& present, Real steps_of_products) const {
  const std::optional<Real> rate = present.steps_per_digit();
  if (!rate || !rate_without_) return false;
  // The spread does not show every change, so harm that has been seen is expected to last.
  const Real harm = std::max(harm_per_spread_ * spread, spread_ ? *rate / *rate_without_ - 1 : 0);
  return harm < most_harm &&
         steps_lost(present) + harm * present.digits * *rate_without_ < steps_of_products;
}

void Lag::take_new_values(std::optional<Real> spread, const SolveSum& present) {
  const std::optional<Real> rate = present.steps_per_digit();
  if (rate && spread_ && rate_without_) {
    const Real seen = std::max(*rate / *rate_without_ - 1, 0.0) / std::max(*spread_, least_spread);
    harm_per_spread_ += 0.3 * (std::max(seen, 0.1) - harm_per_spread_);
  }
  earlier_loss_ = steps_lost(present);
  spread_ = spread;
}

void Lag::learn_from_failure() {
  harm_per_spread_ =
      std::max(2 * harm_per_spread_, most_harm / std::max(spread_.value_or(0), least_spread));
}

}  // namespace sstepcg
