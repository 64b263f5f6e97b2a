// The user's matrix as the kernels hold it: its version, the order of its unknowns, its Dirichlet
// rows and its packed copy. Our solvers share the multigrid's, if that is of the same matrix.
#pragma once

#include "kernels/distributed/packed_matrix.hpp"
#include "kernels/operator/dirichlet_rows.hpp"
#include "kernels/operator/numbering.hpp"

namespace sstepcg {

class Operator {
 public:
  explicit Operator(MemorySpace& space) : space_(&space) {}

  /// Stands for this matrix as it is now. The order stays, and so does the layout of the copy.
  void follow(Mat matrix);
  /// Whether it stands for the matrix as it is now. All ranks agree.
  bool is_of(Mat matrix) const { return version_of(matrix) == version_; }
  /// Whether it is of this matrix at any version.
  bool follows(Mat matrix) const { return object(matrix)->id == version_.first; }
  /// Whether this rank can see that the matrix has changed without a new version: since follow(),
  /// and since the copy was made.
  bool was_edited() const { return has_seen_edit_ || copy_is_outdated(); }
  bool copy_is_outdated() const;
  /// Whether that looks at every value, and not at a sample. It does for an offloaded matrix, whose
  /// own product would have to cross the bus to check ours.
  bool checks_every_value() const { return values_.has_value(); }

  /// The numbering is that of the matrix in blocks of this size. Drops the copy.
  void set_order(std::shared_ptr<const Numbering> numbering, int block_size);
  const std::shared_ptr<const Numbering>& numbering() const { return numbering_; }
  /// Scalar entries in the user's order become blocks in this one.
  SplitMatrix in_order(SplitMatrix entries) const;

  /// A copy that is exact and of the present values, or null.
  PackedMatrix* packed() { return finest_level_ ? finest_level_ : own_copy(); }
  /// As packed(), but null if the copy is the multigrid's.
  PackedMatrix* own_copy() { return is_packed_ ? &*copy_ : nullptr; }
  /// Whether these entries would go into a layout that is at hand.
  bool has_layout_for(const SplitMatrix& entries) const {
    return copy_ && entries.pattern() == pattern_;
  }
  bool has_layout() const { return copy_.has_value(); }
  /// Whether a solver has ever asked for a copy.
  bool is_used() const { return is_used_; }
  void pack(SplitMatrix entries);
  void drop_copy();
  /// Uses the finest level of a multigrid, which must outlive that use, in place of a copy. Null
  /// ends it.
  void use_finest_level(PackedMatrix* level);

  /// Empty until someone has looked for them in the present values.
  std::optional<DirichletRows> dirichlet_rows;

 private:
  void note_values();

  MemorySpace* space_;
  Mat matrix_ = nullptr;
  Version version_;
  std::uint64_t fingerprint_ = 0;
  /// The hash of those from which the copy was made.
  std::optional<std::uint64_t> values_;
  bool has_seen_edit_ = false;
  std::shared_ptr<const Numbering> numbering_;
  int block_size_ = 1;
  PackedMatrix* finest_level_ = nullptr;
  std::optional<PackedMatrix> copy_;
  bool is_packed_ = false;
  bool is_used_ = false;
  std::uint64_t pattern_ = 0;
};

}  // namespace sstepcg
