// How the user's unknowns become the finest level's: gathered into nodes, and put in an order that
// suits the cache. It depends on the matrix's pattern, and serves any values on that pattern.
#pragma once

#include "kernels/operator/numbering.hpp"
#include "pc_amgjacobi/input/candidates.hpp"
#include "pc_amgjacobi/input/embedding.hpp"

namespace sstepcg {

/// Every call is collective.
class Arrangement {
 public:
  /// Which stored entries are left out, because about half of them or more are such.
  enum Dropped { nothing, zeros, rounding };

  struct Start {
    SplitMatrix matrix;
    Candidates candidates;
  };

  /// `entries` are those of the PC's matrix. Leaves them in `start`, arranged. The unknowns of edge
  /// elements form no nodes.
  Arrangement(PC pc, MemorySpace& space, const SplitMatrix& entries, const Coordinates& coordinates,
              bool are_edges, bool may_reorder, Start& start);

  bool fits(const SplitMatrix& entries) const;
  SplitMatrix apply(const SplitMatrix& entries) const {
    return numbering_->apply(in_nodes(entries));
  }

  int node_size() const { return node_size_; }
  /// Whether finding or gathering the nodes needed the matrix on the host.
  bool took_host() const { return took_host_; }
  /// Null if the rows are whole nodes already.
  const Embedding* embedding() const { return embedding_ ? &*embedding_ : nullptr; }
  /// The order of the nodes, after any embedding.
  const std::shared_ptr<const Numbering>& numbering() const { return numbering_; }
  /// Whether the matrix looks like elasticity.
  bool has_displacements() const { return has_displacements_; }
  Dropped dropped() const { return dropped_; }

 private:
  SplitMatrix in_nodes(const SplitMatrix& entries) const;

  Executor executor_;
  std::uint64_t pattern_ = 0;
  bool took_host_ = false;
  int node_size_ = 1;
  bool has_displacements_ = false;
  Dropped dropped_ = nothing;
  std::optional<Embedding> embedding_;
  std::shared_ptr<const Numbering> numbering_;
};

}  // namespace sstepcg
