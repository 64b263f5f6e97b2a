// What the smoother and the coarsening need to know about each scalar row of a level.
#pragma once

#include "kernels/backend.hpp"
#include "kernels/parallel/halo.hpp"
#include "pc_amgjacobi/settings.hpp"

namespace sstepcg {

struct Diagonal {
  /// aᵢᵢ where the row takes part in coarsening, and 0 where the smoother alone deals with it.
  HostArray<Real> coupled;
  /// The inverse of a diagonal D with the spectrum of D⁻¹A in [0, 1]; 0 for a null row.
  HostArray<Scalar> inverse_bound;
  /// The inverse of each node's diagonal block, if the level has blocks and the preset uses them.
  HostArray<Scalar> inverse_blocks;
  /// The finest level's aᵢᵢ, summed into this level. It has the sign of the row's part of the
  /// matrix, and rounding errors are relative to it.
  HostArray<Real> mass;
  /// On the finest level, a fixed mixture of the row's entries over aᵢᵢ, to show how far they
  /// drift.
  HostArray<float> signature;
  Precision precision;
  /// Values within these limits leave every choice here valid.
  RowSurvey::Limits limits;
  Real inverse_of_null_rows = 0;

  // The same on every rank.
  bool is_free_of_scaling = false;
  bool has_blocks = false;
  bool may_round = false;
  bool has_both_signs = false;
  Real coupled_rows = 0;
  Real empty_rows = 0;
  /// Those of them that have mass, and so stand for a part that floats.
  Real floating_rows = 0;
  /// Rows whose other entries outweigh the diagonal, as they never do in an M-matrix.
  Real loose_rows = 0;
  /// Rows whose sum has the wrong sign, so that the constant is not the smoothest vector.
  Real unbalanced_rows = 0;
  /// A high-order mass term makes such rows too, but outweighs them with sums of the right sign.
  bool may_be_mass_term = false;
  /// Rows with so little energy for their mass that rounding a finer level would swamp it.
  Real faint_rows = 0;
  /// The mean of aᵢᵢ over its mass.
  Real energy = 0;
};

/// A matrix that cannot be definite. Every rank throws the same one.
struct BadDiagonal {
  PCFailedReason reason;
  std::string message;
};

/// A diagonal entry under this fraction of its mass is rounding error: the row is in the null
/// space.
constexpr Real null_fraction = 1e-13;
/// A row has drifted when its signature moves this far.
constexpr Real drifted_signature = 0.25;

/// Collective. Names the rows as this matrix numbers them.
Diagonal finest_diagonal(const SplitMatrix& matrix, const Halo& halo, const AmgParts& parts);
Diagonal coarse_diagonal(const SplitMatrix& matrix, const Halo& halo, const AmgParts& parts,
                         HostArray<Real> mass);

}  // namespace sstepcg
