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
  /// Gathers the coupled rows of the marked nodes, or with null all rows, and analyses their
  /// factor. The analysis is taken from `earlier` if that has the same pattern.
  ExactRows(MemorySpace& space, const Level& level, const std::vector<bool>* nodes,
            ExactRows* earlier);
  void factorise();

  const FactorSize& size() const { return size_; }
  /// Once it is factorised.
  Package package() const { return package_; }

  /// x += A⁻¹·residual on these rows.
  void apply(Pipeline& queue, const Scalar* residual, Scalar* x) override;
  /// Rounding a stiff entry would swamp the soft ones beside it.
  bool needs_exact_residual() const override { return true; }

 private:
  /// The upper triangle, scaled to a unit diagonal, with global columns.
  Csr scaled_rows(const Level& level, const Array<Index>& columns) const;
  /// From the gathered rows to the level's.
  SplitMatrix spreading(bool with_signs) const;

  MemorySpace* space_;
  OwnedLayout of_level_;
  OwnedLayout layout_;
  FactorSize size_;
  Package package_ = Package::petsc;
  // Until it is factorised, for each row of the level: its global number among the chosen ones, and
  // its diagonal entry.
  Array<Index> numbers_;
  Array<Real> diagonal_;

  std::optional<PackedMatrix> gather_;
  std::optional<PackedMatrix> scatter_;
  ColumnPool pool_;
  int lanes_ = 0;
  // On the rank that has the rows.
  std::unique_ptr<SparseFactor> factor_;
  /// The loads, and then the solutions.
  Array<Scalar> on_host_;
};

}  // namespace sstepcg
