// Reads PETSc's matrices as split ones, makes PETSc matrices of those, and probes them for changes
// and for symmetry.
#pragma once

#include "kernels/distributed/split_matrix.hpp"
#include "kernels/operator/aij_blocks.hpp"
#include "kernels/petsc/memory_space.hpp"

namespace sstepcg {

/// Whether entries_of() takes the matrix: AIJ, BAIJ, or real SBAIJ.
bool has_readable_entries(Mat matrix);

/// Views an AIJ matrix's own arrays, until the matrix changes. Copies the others, collectively.
/// Given a space, they lie with its executor.
SplitMatrix entries_of(Mat matrix, MemorySpace* space = nullptr);

/// A host AIJ matrix with these entries.
OwnedMat to_petsc(const SplitMatrix& matrix);

/// Whether MatMult is the product with those entries.
bool multiplies_as_stored(Mat matrix);

/// What products with two random vectors x and y show of a matrix.
struct Probe {
  /// ‖Ax‖ / ‖x‖
  Real size;
  /// |yᴴAx − (Ay)ᴴx| / ‖Ax‖, which is about ‖A − Aᴴ‖ / ‖A‖.
  Real asymmetry;
};
/// Collective. `prepare` may edit each vector first.
Probe probe_symmetry(Mat matrix, const std::function<void(Vec)>& prepare = nullptr);

/// Changes when the matrix is edited, even through one rank's blocks alone. It takes in a sample of
/// the values, because MatRetrieveValues() replaces them all and leaves no other trace.
std::uint64_t fingerprint_of(Mat matrix);

}  // namespace sstepcg
