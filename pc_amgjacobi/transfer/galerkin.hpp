// The coarse matrix PᴴAP. A rank multiplies its own fine rows, and sends what falls in another
// rank's coarse rows there.
#pragma once

#include "kernels/sparse/triple_product.hpp"
#include "pc_amgjacobi/level/level.hpp"

namespace sstepcg {

/// P and all that a product needs to know of it. Every call that takes a level is collective.
class Galerkin {
 public:
  /// P's columns are numbered as `coarse` does, and no row has over `width` entries. See
  /// TripleProduct for `keeps_diagonals`.
  Galerkin(const Level& fine, Csr prolongator, const ColumnNumbers& coarse, int width,
           bool keeps_diagonals = false);

  const SplitMatrix& prolongator() const { return p_; }
  const SplitMatrix& restrictor() const { return r_; }
  const std::shared_ptr<const Halo>& halo() const { return halo_; }
  /// Pᴴ is as large as P and quick to make, so the next product makes it again. A device would have
  /// to sort, and keeps it.
  void release_restrictor() {
    if (p_.executor().is_host()) r_ = {};
  }

  /// The blocks that this rank's rows of the product will have, from a sample. The level must last
  /// until product(), which goes on from here.
  Real expected_entries(const Level& fine);
  SplitMatrix product(const Level& fine);
  /// The diagonal of Pᴴ·diag(mass)·P.
  Array<Real> coarse_mass(const Level& fine) const;

 private:
  TripleProduct::Factors factors(const Level& fine) const {
    return {fine.matrix.rows(), p_.rows(), p_of_ghosts_.view(), width_, keeps_diagonals_};
  }
  TripleProduct& begin_product(const Level& fine);

  int width_;
  bool keeps_diagonals_;
  SplitMatrix p_;
  std::shared_ptr<const Halo> halo_;
  SplitMatrix r_;
  /// The rows of Pᴴ that other ranks own, in this rank's fine columns.
  Csr r_of_ghosts_;
  /// Starts with P's ghosts.
  ColumnNumbers columns_;
  /// The rows of P for the fine level's ghosts.
  Csr p_of_ghosts_;
  std::unique_ptr<TripleProduct> begun_;

  // The second product on the host records its patterns, and later ones use
  // them. On a device the first does.
  bool has_multiplied_ = false;
  ProductPatterns own_patterns_;
  ProductPatterns patterns_of_ghosts_;
  ProductPatterns patterns_of_ap_;
};

}  // namespace sstepcg
