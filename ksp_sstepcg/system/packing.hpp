// Decides when a solver's products come from a packed copy of the matrix, and when from MatMult:
// whether the matrix allows a copy, whether it pays, and whether it is still right.
#pragma once

#include "kernels/operator/operator.hpp"

namespace sstepcg {

class Packing {
 public:
  /// Products that follow one another with no reduction between them.
  struct Chains {
    int products = 0;
    /// The depth of the ghost layers, if the user has chosen it.
    std::optional<int> depth;
    Network network;
  };

  explicit Packing(MemorySpace& space) : space_(&space), own_(space) {}

  /// Collective. Starts an attempt with this matrix, or with null if it must go through MatMult.
  /// Runs of `movable_rows` may be reordered. `shared` is the preconditioner's operator for this
  /// very matrix, or null. Returns whether it was taken, and with it its order.
  bool follow(Mat matrix, int movable_rows, Operator* shared);

  /// Whether packing may pay, counting the products that these values have had.
  bool worth_packing(Real products_ahead);
  /// Collective. Packs if the matrix allows it, and is of a kind that so many products repay.
  /// On a device, room for so many more entries of vectors must be left.
  void pack(Real products_ahead, std::size_t room);
  /// Whether deepen() would have nothing to do.
  bool suits(const Chains& chains);
  /// Collective. Gives the copy the ghost layers that pay, unless it is the multigrid's.
  void deepen(const Chains& chains);
  Overlap* overlap() { return in_use().own_copy() ? packed()->overlap() : nullptr; }
  void count_product() { ++products_; }

  PackedMatrix* packed() { return in_use().packed(); }
  /// Whether a product costs little more than reading its vectors. The same on every rank.
  bool is_light() { return own_.packed() && is_light_; }
  /// If a product costs no more than a few passes over the vectors: how many times those of a step
  /// would fill the cache. Otherwise 0. Likewise.
  Real caches_of_vectors() { return own_.packed() ? caches_of_vectors_ : 0; }
  /// The order that the packed copy works in, if it is not the user's. It outlives the copy.
  const Ordering* ordering() const { return numbering_ ? numbering_->ordering() : nullptr; }
  /// Collective. Those of a matrix whose product is that of its entries, and otherwise none.
  DirichletRows& dirichlet_rows();
  const std::string& description() const { return description_; }

  /// Whether the matrix may have changed, unnoticed, since the copy was made.
  bool may_be_outdated() { return packed() && !is_new_ && !is_verified(); }
  /// Whether the copy was compared with every value when the attempt began. The same on every rank.
  bool is_verified() { return packed() && in_use().checks_every_value(); }
  /// The next follow() copies the entries again.
  void outdate() { is_outdated_ = true; }

 private:
  Operator& in_use() { return shared_ ? *shared_ : own_; }
  bool is_bypassable();
  void copy_if_room(SplitMatrix entries, std::size_t room);
  void note_copy();

  MemorySpace* space_;
  Operator own_;
  /// Valid until the preconditioner changes.
  Operator* shared_ = nullptr;
  std::shared_ptr<const Numbering> numbering_;
  Mat matrix_ = nullptr;
  PetscErrorCode (*multiply_)(Mat, Vec, Vec) = nullptr;
  int movable_rows_ = 0;

  // Of the present values.
  std::optional<bool> is_bypassable_;
  bool is_refused_ = false;
  Real products_ = 0;
  bool is_light_ = false;
  Real caches_of_vectors_ = 0;
  Chains chains_;

  /// Whether the copy was made during this solve.
  bool is_new_ = false;
  bool is_outdated_ = false;
  std::string description_ = "MatMult";
};

}  // namespace sstepcg
