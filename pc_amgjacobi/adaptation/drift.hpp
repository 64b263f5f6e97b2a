// How far new values have moved from those for which the aggregates were made.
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
};

}  // namespace sstepcg
