// What the smoother and the matching need to know about each row of a level.
#pragma once

#include "kernels/backend.hpp"
#include "kernels/parallel/halo.hpp"
#include "pc_amgjacobi/settings.hpp"

namespace sstepcg {

struct Diagonal {
  /// |aᵢᵢ| where the row takes part in coarsening, and 0 where the smoother alone deals with it.
  HostArray<Real> coupled;
  /// The inverse of a diagonal D with the spectrum of D⁻¹A in [0, 1]; 0 for a null row.
  HostArray<Scalar> inverse_bound;
  /// The finest level's |aᵢᵢ|, summed into this level. Rounding errors are relative to it.
  HostArray<Real> mass;
  Precision precision;
  /// Over all ranks.
  Real coupled_rows = 0;
  Real sign = 1;
};

/// A matrix that cannot be definite. Every rank throws the same one.
struct BadDiagonal {
  PCFailedReason reason;
  std::string message;
};

/// A diagonal entry under this fraction of its mass is rounding error: the row is in the null
/// space.
constexpr Real null_fraction = 1e-13;

Diagonal finest_diagonal(const SplitMatrix& matrix, const Halo& halo, const AmgParts& parts);
Diagonal coarse_diagonal(const SplitMatrix& matrix, const Halo& halo, const AmgParts& parts,
                         HostArray<Real> mass, Real sign);

}  // namespace sstepcg
