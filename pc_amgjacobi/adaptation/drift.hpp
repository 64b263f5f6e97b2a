// The bounds under which aggregates and coarse matrices may serve new values.
//
// A stale level costs CG few steps if it misses only a few modes, but the error in those modes
// then hides from the convergence test. So the worst row decides, and never a share of the rows.
#pragma once

#include "pc_amgjacobi/adaptation/decision.hpp"
#include "pc_amgjacobi/hierarchy/hierarchy.hpp"

namespace sstepcg {

/// Every call that returns a verdict is collective.
class Drift {
 public:
  Drift() = default;
  /// For a hierarchy that has just been set up, and still has its levels.
  explicit Drift(const Hierarchy& hierarchy);

  /// Takes over the set-up's diagonal, when the first new values come.
  void note_set_up(Array<Real> coupled) { diagonal_ = std::move(coupled); }
  /// The coarse matrices are now those of this level.
  void note_products(const Level& finest);
  /// The diagonal for which the coarse matrices were made. It may have 0 for a row in no aggregate.
  const Array<Real>& old_diagonal() const { return diagonal_; }

  /// All that the finest level shows of new values, but whether they suit the diagonal.
  NewValues measure(const Hierarchy& hierarchy) const;
  /// Once the coarse matrices have been made again: whether each level still fits its aggregates.
  bool fits_coarse_aggregates(const Hierarchy& hierarchy) const;

 private:
  /// A level as it was when its aggregates were made.
  struct Aggregated {
    std::shared_ptr<const Shares> shares;
    Array<int> is_coupled;
  };

  /// Collective.
  Tally losses_on(const Hierarchy& hierarchy, int index) const;

  std::vector<Aggregated> levels_;
  /// The finest level as it was when the coarse matrices were made.
  std::shared_ptr<const Shares> of_products_;
  Array<Real> diagonal_;
};

}  // namespace sstepcg
