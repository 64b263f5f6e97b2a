// Decides whether the coarse levels still serve new values, as they do late in a Newton iteration.
//
// The cycle is definite with any definite coarse levels, so a wrong guess can only cost steps.
#pragma once

#include "pc_amgjacobi/cycle/cycle.hpp"

namespace sstepcg {

class CoarseReuse {
 public:
  /// The least and the most that anything has grown by, since the coarse levels were computed.
  struct Growth {
    Real least;
    Real most;

    void include(Real factor);
    bool is_within(Real spread) const;
  };

  /// Never reuses.
  CoarseReuse() = default;
  /// For coarse levels that were just computed. Takes the finest level's diagonal away.
  explicit CoarseReuse(Hierarchy& hierarchy);

  /// Collective. That of the diagonal, unless it already rules reuse out.
  std::optional<Growth> diagonal_growth(const Level& finest) const;
  /// Collective, with the new values in the cycle's finest level. The factor on the coarse levels
  /// that makes them fit, if one does.
  static std::optional<Real> fitting_scale(Cycle& cycle, const Level& finest, Growth growth);

 private:
  /// Diagonal::coupled, as it was.
  std::optional<HostArray<Real>> diagonal_;
};

}  // namespace sstepcg
