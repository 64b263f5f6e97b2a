// The packed copy of the user's matrix: when it may be made, when it pays, and when it is stale.
#pragma once

#include <optional>

#include "kernels/parallel/packed_matrix.hpp"

namespace sstepcg {

class FastOperator {
 public:
  explicit FastOperator(MemorySpace& space) : space_(&space) {}

  /// Starts a solve with this matrix, or with null if the solve must go through MatMult.
  void follow(Mat matrix, bool may_reorder);

  /// Whether packing may pay, counting the products that this matrix has had.
  bool worth_packing(Real products_ahead) const;
  /// Collective. Packs if the matrix allows it, and is of a kind that so many products repay.
  void pack(Real products_ahead);
  void count_product() { ++products_; }

  PackedMatrix* packed() { return packed_ ? &*packed_ : nullptr; }
  /// Whether a product costs little more than reading its vectors. The same on every rank.
  bool is_light() const { return packed_ && is_light_; }
  /// The numbering that the packed copy works in, if it is not the user's.
  const Ordering* ordering() const { return ordering_ ? &*ordering_ : nullptr; }

 private:
  void copy_entries(const SplitMatrix& split);

  MemorySpace* space_;
  Mat matrix_ = nullptr;
  bool may_reorder_ = false;
  bool refused_ = false;
  bool is_light_ = false;
  Version version_;
  PetscErrorCode (*multiply_)(Mat, Vec, Vec) = nullptr;
  PetscObjectState block_state_ = 0;
  Real products_ = 0;
  std::optional<Ordering> ordering_;
  std::shared_ptr<const Halo> halo_;
  std::optional<PackedMatrix> packed_;
};

}  // namespace sstepcg
