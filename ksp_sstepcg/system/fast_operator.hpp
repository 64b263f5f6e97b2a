// The packed copy of the user's matrix: when it may be made, when it pays, and when it is stale.
#pragma once

#include "kernels/operator/native_preconditioner.hpp"

namespace sstepcg {

class FastOperator {
 public:
  /// What the preconditioner allows.
  struct Terms {
    /// Runs of so many rows may be reordered; 0 if none.
    int movable_rows = 0;
    /// One that was set up from this very matrix, and whose numbering is then binding.
    NativePreconditioner* lender = nullptr;
  };

  /// Products that follow one another with no reduction between them.
  struct Chains {
    int products = 0;
    /// Of the ghost layers, if the user has chosen it.
    std::optional<int> depth;
    costs::Network network;
  };

  explicit FastOperator(MemorySpace& space) : space_(&space) {}

  /// Collective. Starts a solve with this matrix, or with null if it must go through MatMult.
  /// Returns whether the lender's numbering was taken.
  bool follow(Mat matrix, Terms terms);

  /// Whether packing may pay, counting the products that these values have had.
  bool worth_packing(Real products_ahead) const;
  /// Collective. Packs if the matrix allows it, and is of a kind that so many products repay.
  /// On a device, room for so many more entries of vectors must be left.
  void pack(Real products_ahead, std::size_t room);
  /// Whether deepen() would have nothing to do.
  bool suits(const Chains& chains) const;
  /// Collective. Gives its own copy the ghost layers that pay.
  void deepen(const Chains& chains);
  Overlap* overlap() const { return is_current_ ? copy_->overlap() : nullptr; }
  void count_product() { ++products_; }

  PackedMatrix* packed() { return borrowed_ ? borrowed_ : is_current_ ? &*copy_ : nullptr; }
  /// Whether a product costs little more than reading its vectors. The same on every rank.
  bool is_light() const { return !borrowed_ && is_current_ && is_light_; }
  /// Whether it costs no more than a few passes over them. Likewise.
  bool is_sparse() const { return !borrowed_ && is_current_ && is_sparse_; }
  /// Packing finds this out, in a reduction that it makes anyway.
  bool may_have_dirichlet_rows() const { return may_have_dirichlet_rows_; }
  /// The numbering that the packed copy works in, if it is not the user's.
  const Ordering* ordering() const {
    return borrowed_ || is_current_ ? numbering_->ordering() : nullptr;
  }
  std::string description() const;
  /// Whether MatMult is the product with the stored entries.
  bool is_bypassable();

  /// Whether the matrix may have changed, unnoticed, since the copy was made.
  bool may_be_outdated() const { return (borrowed_ || is_current_) && !is_new_; }
  /// The next follow() copies the entries again.
  void outdate() { is_outdated_ = distrusts_lender_ = true; }

 private:
  void forget_copy();
  SplitMatrix read_entries() const;
  void copy_entries(SplitMatrix entries);
  void copy_if_room(SplitMatrix entries, std::size_t room);
  void describe(const char* owner, const PackedMatrix& packed);

  MemorySpace* space_;
  Mat matrix_ = nullptr;
  Version version_;
  PetscErrorCode (*multiply_)(Mat, Vec, Vec) = nullptr;
  std::optional<bool> is_bypassable_;
  int movable_rows_ = 0;
  bool refused_ = false;
  Real products_ = 0;

  std::shared_ptr<const Numbering> numbering_;
  bool numbering_is_lent_ = false;
  int block_ = 1;
  /// Kept when the values change, for its pattern.
  std::optional<PackedMatrix> copy_;
  bool is_current_ = false;
  bool is_light_ = false;
  bool is_sparse_ = false;
  bool may_have_dirichlet_rows_ = true;
  Chains chains_;
  std::uint64_t pattern_ = 0;
  std::uint64_t fingerprint_ = 0;
  /// Whether the copy was made during this solve.
  bool is_new_ = false;
  bool is_outdated_ = false;
  bool distrusts_lender_ = false;
  /// Valid during one solve.
  PackedMatrix* borrowed_ = nullptr;
  std::string description_ = "MatMult";
};

}  // namespace sstepcg
