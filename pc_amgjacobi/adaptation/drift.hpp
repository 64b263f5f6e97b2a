// How far new values have moved from those for which the aggregates, and the coarse matrices, were made.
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

  /// Collective. The logarithm of the spread of the factors by which the diagonal has changed since
  /// then, or infinity if that is not known.
  Real spread(const Level& finest) const {
    const Executor executor = finest.executor();
    Tally mine = executor.tally<compare_diagonal>(length(diagonal_), finest.diagonal.mass, diagonal_);
    if (diagonal_.size() != finest.diagonal.mass.size()) mine.reach(0, HUGE_VAL);
    reduce_all(finest.matrix.comm(), mine.most, 2, MPI_MAX);
    return std::log(std::max(mine.most[0], 1.0) * std::max(mine.most[1], 1.0));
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
