// How far new values have moved from those for which the aggregates, and the coarse matrices, were
// made.
#pragma once

#include "pc_amgjacobi/adaptation/decision.hpp"
#include "pc_amgjacobi/adaptation/drift_passes.hpp"
#include "pc_amgjacobi/level/level.hpp"

namespace sstepcg {

class Drift {
 public:
  Drift() = default;
  explicit Drift(const Level& finest)
      : of_aggregates_(finest.executor().array<float>(finest.diagonal.signature.size())) {
    finest.executor().for_each<remember_row>(length(of_aggregates_), finest.diagonal.coupled,
                                             finest.diagonal.signature, of_aggregates_);
  }

  /// Takes over the set-up's diagonal, when the first new values come.
  void note_set_up(Array<Real> coupled) { diagonal_ = std::move(coupled); }
  /// The coarse matrices are now those of this level.
  void note_products(const Level& finest) {
    diagonal_ = finest.executor().copy_of(finest.diagonal.mass);
    of_products_ = finest.executor().copy_of(finest.diagonal.signature);
  }
  /// The diagonal for which the coarse matrices were made. It may have 0 for a row in no aggregate.
  const Array<Real>& old_diagonal() const { return diagonal_; }

  /// Collective. Gives the drifted share and the spread.
  NewValues measure(const Level& finest, bool can_rescale) const {
    const Diagonal& now = finest.diagonal;
    const DriftingRows rows{now.coupled.data(),
                            now.mass.data(),
                            now.signature.data(),
                            of_aggregates_.data(),
                            (of_products_.empty() ? of_aggregates_ : of_products_).data(),
                            diagonal_.data()};
    const Tally all = reduce_all(finest.matrix.comm(),
                                 finest.executor().tally<compare_row>(length(diagonal_), rows));
    const auto typical = [&](int cubes) {
      return std::cbrt(all.sum[cubes] / static_cast<Real>(finest.all_rows()));
    };
    const Real largest = std::log(std::max(all.most[DriftingRows::factor], 1.0));
    // A change in a small region harms few modes, which CG soon deals with, unless it is large.
    Real spread = std::max(typical(DriftingRows::cubed_growth), largest - 1);
    // Levels that are far out could also distort the preconditioned norm.
    if (largest > std::log(1e3)) spread = HUGE_VAL;
    // Rescaled levels follow the growth, as far as it is even within a row.
    if (can_rescale) spread = std::max(0.1 * spread, 2 * typical(DriftingRows::cubed_distortion));
    return {all.sum[DriftingRows::drifted] / std::max(now.coupled_rows, 1.0), spread};
  }

 private:
  /// The rows' signatures at each of the two times.
  Array<float> of_aggregates_;
  Array<float> of_products_;
  Array<Real> diagonal_;
};

}  // namespace sstepcg
