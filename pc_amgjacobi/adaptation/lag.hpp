// The bet that coarse matrices may lag behind the values: what it has cost in steps, and whether
// it is worth making again. `present` is always the solves on the present values.
#pragma once

#include "pc_amgjacobi/adaptation/solve_sum.hpp"

namespace sstepcg {

class Lag {
 public:
  /// Whether the coarse matrices lag now.
  bool is_on() const { return spread_.has_value(); }
  /// The steps for a digit with coarse matrices that are up to date, of late.
  std::optional<Real> rate_without() const { return rate_without_; }
  void set_rate_without(std::optional<Real> steps_per_digit) { rate_without_ = steps_per_digit; }

  /// Whether lagging behind new values of this spread costs less than new coarse matrices, whose
  /// work is given in steps.
  bool repays(Real spread, const SolveSum& present, Real steps_of_products) const;

  /// New values have come. They have a spread if the coarse matrices will lag behind them.
  void take_new_values(std::optional<Real> spread, const SolveSum& present);
  /// The present lag has slowed a solve so much that it must end. The next bet allows for that.
  void learn_from_failure();
  void end() { spread_.reset(); }

 private:
  Real steps_lost(const SolveSum& present) const;

  std::optional<Real> spread_;
  std::optional<Real> rate_without_;
  /// The steps that lagging cost on earlier values, since the coarse matrices were made.
  Real earlier_loss_ = 0;
  /// Lagging is taken to add this share of the steps, times the spread.
  Real harm_per_spread_ = 1;
};

}  // namespace sstepcg
