// What the smoother and the coarsening need to know about each scalar row of a level. The
// arrays lie where the level's matrix does.
#pragma once

#include "kernels/backend/backend.hpp"
#include "kernels/distributed/halo.hpp"
#include "pc_amgjacobi/level/shares.hpp"
#include "pc_amgjacobi/plan/plan.hpp"

namespace sstepcg {

struct Diagonal {
  /// aᵢᵢ where the row takes part in coarsening, and 0 where the smoother alone deals with it.
  Array<Real> coupled;
  /// The inverse of a diagonal D with the spectrum of D⁻¹A in [0, 1]; 0 for a null row.
  Array<Scalar> inverse_bound;
  /// The inverse of each node's diagonal block, if the level has blocks and its smoother uses them.
  Array<Scalar> inverse_blocks;
  /// The finest level's aᵢᵢ, summed into this level. It has the sign of the row's part of the
  /// matrix, and rounding errors are relative to it.
  Array<Real> mass;
  std::shared_ptr<const Shares> shares;
  Precision precision;

  // Totals and verdicts for the whole level, equal on all ranks.
  bool has_blocks = false;
  /// Whether the bound weighs the entries by their unknowns' units, unlike a plain row sum.
  bool has_scaled_bound = false;
  bool may_round = false;
  bool has_both_signs = false;
  Real coupled_rows = 0;
  Real empty_rows = 0;
  /// Rows whose other entries outweigh the diagonal, as they never do in an M-matrix.
  Real loose_rows = 0;
  /// Rows whose sum has the wrong sign, so that the constant is not the smoothest vector.
  Real unbalanced_rows = 0;
  /// A high-order mass term makes such rows too, but outweighs them with sums of the right sign.
  bool may_be_mass_term = false;
  /// Rows in which no mass term rules, as their sums show, and rows whose diagonal does not
  /// dominate.
  Real stiff_rows = 0;
  Real undominated_rows = 0;
  /// Rows with so little energy for their mass that rounding a finer level would swamp it.
  Real faint_rows = 0;
  /// Rows whose couplings lie mostly on other ranks.
  Real severed_rows = 0;
  /// The matrix's values on all ranks, and the blocks of its longest row.
  Real all_entries = 0;
  Real longest_row = 0;
  /// The most numbers that a rank receives for a product.
  Real most_ghosts = 0;
  /// The most that share a product on one rank.
  Real threads = 1;
};

/// A matrix that cannot be definite. Every rank throws the same one.
struct BadDiagonal {
  PCFailedReason reason;
  std::string message;
};

/// Collective. Names the rows as this matrix numbers them.
Diagonal finest_diagonal(const SplitMatrix& matrix, const Halo& halo, const SmootherPlan& smoother);
Diagonal coarse_diagonal(const SplitMatrix& matrix, const Halo& halo, const SmootherPlan& smoother,
                         Array<Real> mass);

}  // namespace sstepcg
