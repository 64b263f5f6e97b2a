// How the user's unknowns become the finest level's: gathered into nodes, and put in an order that
// suits the cache. It depends on the matrix's pattern, and serves any values on that pattern.
#pragma once

#include "kernels/parallel/numbering.hpp"
#include "pc_amgjacobi/coarsening/candidates.hpp"
#include "pc_amgjacobi/transfer/embedding.hpp"

namespace sstepcg {

/// Every call is collective.
class Arrangement {
 public:
  struct Start {
    SplitMatrix matrix;
    Candidates candidates;
  };

  /// `entries` are those of the PC's matrix. Leaves them in `start`, arranged.
  Arrangement(PC pc, const SplitMatrix& entries, const Coordinates& coordinates, bool may_reorder,
              Start& start);

  bool fits(const SplitMatrix& entries) const;
  SplitMatrix apply(const SplitMatrix& entries) const {
    return numbering_->apply(in_nodes(entries));
  }

  int node_size() const { return node_size_; }
  /// Null if the rows are whole nodes already.
  const Embedding* embedding() const { return embedding_ ? &*embedding_ : nullptr; }
  /// It follows the embedding.
  const std::shared_ptr<const Numbering>& numbering() const { return numbering_; }
  /// Whether the matrix looks like elasticity, and has no rotations among its candidates.
  bool lacks_rotations() const { return lacks_rotations_; }

 private:
  SplitMatrix in_nodes(const SplitMatrix& entries) const;

  std::uint64_t pattern_;
  int node_size_ = 1;
  bool lacks_rotations_ = false;
  std::optional<Embedding> embedding_;
  std::shared_ptr<const Numbering> numbering_;
};

}  // namespace sstepcg
