// The coarse matrix PᴴAP, one row at a time: a row of PᴴA, then its product with P. Neither AP nor
// PᴴA is ever stored.
#pragma once

#include "pc_amgjacobi/level.hpp"

namespace sstepcg {

/// P and all that a product needs to know of it.
class Galerkin {
 public:
  /// Collective. P's columns are numbered as `coarse` does.
  Galerkin(const Level& fine, Csr prolongator, ColumnNumbers coarse);

  const SplitMatrix& prolongator() const { return p_; }
  const SplitMatrix& restrictor() const { return r_; }

  /// Pᴴ is as large as P and quick to make, so it is kept only during a set-up.
  void release_restrictor();
  /// Collective.
  void restore_restrictor();

  /// The blocks that this rank's rows of the product will have, from a sample.
  Real expected_entries(const SplitMatrix& matrix) const;
  /// Collective.
  SplitMatrix product(const SplitMatrix& matrix) const;
  /// Collective. The diagonal of Pᴴ·diag(mass)·P.
  HostArray<Real> coarse_mass(const HostArray<Real>& mass) const;

 private:
  template <class B, class K>
  class RowProduct;

  SplitMatrix p_;
  Halo halo_;
  SplitMatrix r_;
  /// The rows of Pᴴ that other ranks own, in this rank's fine columns.
  Csr r_of_ghosts_;
  /// Starts with P's ghosts.
  ColumnNumbers columns_;
  /// The rows of P for the fine level's ghosts.
  Csr p_of_ghosts_;
};

}  // namespace sstepcg
