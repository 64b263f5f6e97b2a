// When aggregates that were made for other values should give way to new ones: as soon as the steps
// lost to them would have paid for a set-up. It counts work and reads no clock, so runs repeat.
#pragma once

#include "kernels/parallel/native_preconditioner.hpp"
#include "pc_amgjacobi/level/level.hpp"

namespace sstepcg {

/// Its answers are the same on every rank.
class Staleness {
 public:
  /// For aggregates that were just made.
  explicit Staleness(const Level& finest);

  /// Collective. Rows that have changed their proportions foretell lost steps.
  void take_new_values(const Level& finest);
  /// A solve that has ended. With no digits wanted, nobody measured it.
  void record(const Pace& solve);

  /// Between solves, or, given its pace, within one.
  bool is_due(const Pace& so_far = {}) const;
  /// Whether a solve under way is slower than those for which the aggregates were made, or may be.
  /// That calls for new aggregates before any other remedy.
  bool is_suspect(const Pace& so_far) const {
    return has_new_values_ && so_far.steps > 0 &&
           steps_for(so_far.digits_wanted) < costs::steps_to_repay_a_look;
  }

 private:
  Real steps_for(Real digits) const;

  Array<float> signature_;
  bool has_new_values_ = false;
  Real drifted_share_ = 0;
  /// Of all the solves with the values that the aggregates were made for.
  Pace fresh_;
  Real lost_steps_ = 0;
};

}  // namespace sstepcg
