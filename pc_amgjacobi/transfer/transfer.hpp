// How one level relates to the next. The aggregates are fixed; the values follow the matrix.
#pragma once

#include <memory>

#include "pc_amgjacobi/coarsening/candidates.hpp"
#include "pc_amgjacobi/coarsening/diagonal.hpp"
#include "pc_amgjacobi/settings.hpp"

namespace sstepcg {

struct Level {
  SplitMatrix matrix;
  std::shared_ptr<const Halo> halo;
  Diagonal diagonal;
};

/// How a cycle gets the most from a transfer.
struct CycleAdvice {
  /// The weight of the coarse correction on the finest level.
  Real stretch = 1;
  /// Whether a level that is visited twice does as well with half the sweeps.
  bool shares_sweeps = false;
};

class Transfer {
 public:
  virtual ~Transfer() = default;

  virtual PetscLayout coarse_layout() const = 0;
  /// Whether P changes with the matrix's values.
  virtual bool follows_values() const = 0;
  virtual CycleAdvice advice() const = 0;
  virtual Precision precision() const = 0;

  /// Collective: PᴴAP. The three calls below describe the P that it used.
  virtual SplitMatrix galerkin(const Level& fine) = 0;
  virtual SplitMatrix prolongator() const = 0;
  virtual SplitMatrix restrictor() const = 0;
  virtual HostArray<Real> coarse_mass(const HostArray<Real>& fine_mass) const = 0;
};

// Both are collective, and replace the candidates with those of the coarse level.

/// For one candidate: P has one entry per row.
std::unique_ptr<Transfer> make_plain_transfer(const Level& fine, Candidates& candidates,
                                              const AmgSettings& settings);
/// For systems of PDEs: each aggregate gets a column per candidate, and P is smoothed.
std::unique_ptr<Transfer> make_smoothed_transfer(const Level& fine, Candidates& candidates,
                                                 const AmgSettings& settings);

}  // namespace sstepcg
