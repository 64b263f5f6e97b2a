// The order in which the kernels keep a square matrix's unknowns, and the halo that goes with it.
#pragma once

#include <optional>

#include "kernels/distributed/halo.hpp"
#include "kernels/sparse/ordering.hpp"

namespace sstepcg {

class Numbering {
 public:
  /// Collective. Every rank makes the same choice of `reorder`.
  Numbering(const SplitMatrix& matrix, bool reorder);

  /// Null if the order is the matrix's own.
  const Ordering* ordering() const { return ordering_ ? &*ordering_ : nullptr; }
  const std::shared_ptr<const Halo>& halo() const { return halo_; }
  /// For any matrix with the same pattern.
  SplitMatrix apply(SplitMatrix matrix) const;

 private:
  std::optional<Ordering> ordering_;
  std::vector<Index> ghost_columns_;
  std::shared_ptr<const Halo> halo_;
};

}  // namespace sstepcg
