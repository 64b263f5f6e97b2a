// A sparse Cholesky factor on one rank, through PETSc: by MUMPS or CHOLMOD if it is large and PETSc
// has one, and otherwise by PETSc's own code. The matrix may be singular.
#pragma once

#include "kernels/petsc/lapack.hpp"
#include "kernels/petsc/object.hpp"
#include "pc_amgjacobi/adaptation/elimination.hpp"

namespace sstepcg {

/// The PETSc solver type for a large factor, or for a small one.
const char* factor_package(bool is_large);

class SparseFactor {
 public:
  /// Analyses the matrix with this upper triangle, whose diagonal entries are 1. `sharers` such
  /// factors may be made on the node at once.
  SparseFactor(Csr upper, Real most_entries, Real sharers);

  const Elimination& elimination() const { return elimination_; }
  bool is_large() const { return is_large_; }
  /// Throws if memory is short or a pivot is bad.
  void factorise();
  /// It overwrites b.
  void solve(Vec b, Vec x) const;
  Mat matrix() const { return matrix_; }

 private:
  OwnedMat analysed_by(const char* package) const;
  void make_matrix(const std::string& package);
  /// Keeps the analysis if it is the best so far.
  void analyse_by_mumps(int ordering);
  void compute_entries();
  void multiply(Vec x, Vec image) const;
  void find_missed_vectors();
  void invert_on_missed_vectors();
  /// Removes the vector's parts along the missed ones, and returns them.
  std::vector<Scalar> project(Vec vector) const;

  Csr entries_;
  Real sharers_;
  Elimination elimination_;
  bool is_large_ = false;
  int ordering_ = 0;
  bool is_mirrored_ = false;
  OwnedMat matrix_;
  OwnedMat factor_;
  /// Orthonormal vectors of little or no energy, whose pivots were replaced, and the inverse of the
  /// matrix on them.
  std::vector<OwnedVec> missed_;
  Dense inverse_on_missed_;
};

}  // namespace sstepcg
