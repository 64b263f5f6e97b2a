// An exact solve on some of a level's rows: a patch, or all of them. They are gathered on one rank,
// so it does not matter where the partition cuts through them.
#pragma once

#include <optional>

#include "kernels/backend/column_pool.hpp"
#include "pc_amgjacobi/adaptation/sparse_factor.hpp"
#include "pc_amgjacobi/cycle/correction.hpp"
#include "pc_amgjacobi/level/level.hpp"

namespace sstepcg {

/// Every call is collective. The first two may throw a MoveFailure.
class ExactRows final : public Correction {
 public:
  /// What the analysis found, equal on all ranks.
  struct Size {
    Real rows = 0;
    Real matrix_entries = 0;
    /// Infinite if the factor would fill in too far.
    Real factor_entries = 0;
    Real flops = 0;
    bool is_large = false;
  };

  /// Gathers the coupled rows of the marked nodes, and analyses their factor.
  ExactRows(MemorySpace& space, const Level& level, const std::vector<bool>& nodes);
  void factorise();

  const Size& size() const { return size_; }

  /// x += A⁻¹·residual on these rows.
  void apply(Pipeline& queue, const Scalar* residual, Scalar* x) override;
  /// Rounding a stiff entry would swamp the soft ones beside it.
  bool needs_exact_residual() const override { return true; }

 private:
  /// The upper triangle, scaled to a unit diagonal, with global columns.
  Csr scaled_rows(const Level& level) const;
  /// From the gathered rows to the level's.
  SplitMatrix spreading(bool with_signs) const;

  MemorySpace* space_;
  OwnedLayout of_level_;
  OwnedLayout layout_;
  Size size_;
  // Until it is factorised, for each row of the level: its global number among the chosen ones, and
  // its diagonal entry.
  Array<Index> numbers_;
  Array<Real> diagonal_;

  std::optional<PackedMatrix> gather_;
  std::optional<PackedMatrix> scatter_;
  ColumnPool pool_;
  int lanes_ = 0;
  // On the rank that has the rows.
  std::optional<SparseFactor> factor_;
  OwnedVec load_;
  OwnedVec solution_;
};

}  // namespace sstepcg
