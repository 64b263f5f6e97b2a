// How one level relates to the next. P is fixed; the coarse matrix follows the fine one's values.
#pragma once

#include <memory>

#include "pc_amgjacobi/coarsening/candidates.hpp"
#include "pc_amgjacobi/level.hpp"

namespace sstepcg {

/// How a cycle gets the most from a transfer.
struct CycleAdvice {
  /// The weight of the coarse correction on the finest level.
  Real stretch = 1;
  /// Whether a level that is visited twice does as well with half the sweeps.
  bool shares_sweeps = false;
  /// The coarse level is visited twice only if that costs under this share of the level before.
  Real affordable_work = 0;
  /// A further weight, on any level, that makes up for a V-cycle below it falling short.
  Real stretch_for_one_visit = 1;
};

class Transfer {
 public:
  virtual ~Transfer() = default;

  /// For -ksp_view.
  virtual std::string method() const = 0;
  virtual CycleAdvice advice() const = 0;
  virtual PetscLayout coarse_layout() const = 0;
  virtual Precision precision() const = 0;

  virtual SplitMatrix prolongator() const = 0;
  virtual SplitMatrix restrictor() const = 0;

  /// Frees what galerkin() can remake. restrictor() and coarse_mass() must wait for it.
  virtual void shrink() {}

  // Collective.
  /// PᴴAP, with a pattern that depends on A's alone.
  virtual SplitMatrix galerkin(const Level& fine) = 0;
  virtual HostArray<Real> coarse_mass(const HostArray<Real>& fine_mass) const = 0;
};

// Both are collective, and replace the candidates with those of the coarse level.

/// For one candidate: P has one entry per row.
std::unique_ptr<Transfer> make_plain_transfer(const Level& fine, Candidates& candidates,
                                              const AmgSettings& settings);
/// Each aggregate gets a column per candidate, which reaches a little way past it.
std::unique_ptr<Transfer> make_smoothed_transfer(const Level& fine, Candidates& candidates,
                                                 const AmgSettings& settings);

}  // namespace sstepcg
