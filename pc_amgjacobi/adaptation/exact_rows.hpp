// An exact solve on some of a level's rows, by PETSc's sparse Cholesky. They are gathered on one
// rank, so it does not matter where the ranks cut through them.
#pragma once

#include <optional>

#include "kernels/parallel/column_pool.hpp"
#include "kernels/parallel/pipeline.hpp"
#include "pc_amgjacobi/level/level.hpp"

namespace sstepcg {

/// Every call is collective.
class ExactRows {
 public:
  /// Takes the coupled rows of the nodes that are marked.
  ExactRows(MemorySpace& space, const Level& level, const std::vector<bool>& nodes);

  /// What factorise() would cost, as costs::factor() counts, or infinity if it would fill in too
  /// far.
  Real cost(Real entries_of_level) const;
  /// Returns whether it succeeded.
  bool factorise(const Level& level);

  Index rows() const { return static_cast<PetscLayout>(layout_)->N; }
  const char* package() const;

  /// x += A⁻¹·residual on these rows, for vectors with the queue's number of lanes.
  void correct(Pipeline& queue, const Scalar* residual, Scalar* x);

 private:
  /// With a unit diagonal, and global columns.
  Csr scaled_rows(const Level& level) const;
  /// From the gathered rows to the level's.
  SplitMatrix spreading(bool with_signs) const;

  MemorySpace* space_;
  int node_size_;
  OwnedLayout of_level_;
  OwnedLayout layout_;
  Real flops_ = 0;
  Real entries_ = 0;
  // Until it is factorised, for each row of the level: its global number among the chosen ones, and
  // its diagonal entry.
  Array<Index> numbers_;
  Array<Real> diagonal_;

  std::optional<PackedMatrix> gather_;
  std::optional<PackedMatrix> scatter_;
  ColumnPool pool_;
  int lanes_ = 0;
  // On the rank that has the rows.
  Csr rows_;
  OwnedMat factor_;
  OwnedVec load_;
  OwnedVec solution_;
};

}  // namespace sstepcg
