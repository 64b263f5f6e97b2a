// How far new values have moved from those for which the aggregates, and the coarse matrices, were
// made.
#pragma once

#include "pc_amgjacobi/adaptation/drift_passes.hpp"
#include "pc_amgjacobi/level/level.hpp"

namespace sstepcg {

class Drift {
 public:
  Drift() = default;
  explicit Drift(const Level& finest)
      : signature_(finest.executor().array<float>(finest.diagonal.signature.size())) {
    finest.executor().for_each<remember_row>(length(signature_), finest.diagonal.coupled,
                                             finest.diagonal.signature, signature_);
  }

  /// The coarse matrices are now those of this level.
  void note_products(const Level& finest) {
    diagonal_ = finest.executor().copy_of(finest.diagonal.mass);
  }

  /// Collective. How far the diagonal has changed since then, as NewValues::spread has it.
  Real spread(const Level& finest) const {
    const Executor executor = finest.executor();
    Tally mine =
        executor.tally<compare_diagonal>(length(diagonal_), finest.diagonal.mass, diagonal_);
    if (diagonal_.size() != finest.diagonal.mass.size()) mine.reach(0, HUGE_VAL);
    const Tally all = reduce_all(finest.matrix.comm(), mine);
    // A change in a small region harms few modes, which CG soon deals with, unless it is large.
    const Real typical = std::cbrt(all.sum[0] / static_cast<Real>(finest.all_rows()));
    return std::max(typical, all.most[0] - 1);
  }

  /// Collective. The share of the rows whose entries have changed their proportions.
  Real share(const Level& finest) const {
    const Diagonal& now = finest.diagonal;
    const Tally drifted = finest.executor().tally<count_drifted>(length(signature_), now.coupled,
                                                                 now.signature, signature_);
    return reduce_all(finest.matrix.comm(), drifted.sum[0], MPI_SUM) /
           std::max(now.coupled_rows, 1.0);
  }

 private:
  Array<float> signature_;
  Array<Real> diagonal_;
};

}  // namespace sstepcg
