// A sparse Cholesky factor on one rank, through PETSc: by MUMPS or CHOLMOD if it is large and PETSc
// has one, and otherwise by PETSc's own code. The matrix may be singular.
#pragma once

#include "kernels/petsc/object.hpp"
#include "pc_amgjacobi/adaptation/elimination.hpp"

namespace sstepcg {

/// The PETSc solver type for a large factor, or for a small one.
const char* factor_package(bool is_large);

class SparseFactor {
 public:
  /// Analyses the matrix with this upper triangle, whose diagonal entries are 1.
  SparseFactor(Csr upper, Real most_entries);

  const Elimination& elimination() const { return elimination_; }
  bool is_large() const { return is_large_; }
  /// Throws if memory is short or a pivot is bad.
  void factorise();
  /// Removes from b and from x their parts in the null space, as far as that was found.
  void solve(Vec b, Vec x) const;
  Mat matrix() const { return matrix_; }

 private:
  OwnedMat analysed_by(const char* package) const;
  void make_matrix(const std::string& package);
  /// Keeps the analysis if it is the best so far.
  void analyse_by_mumps(int ordering);
  void compute_entries();
  void find_null_vectors();
  void project(Vec vector) const;

  Csr entries_;
  Elimination elimination_;
  bool is_large_ = false;
  int ordering_ = 0;
  bool is_mirrored_ = false;
  OwnedMat matrix_;
  OwnedMat factor_;
  /// Orthonormal.
  std::vector<OwnedVec> null_vectors_;
};

}  // namespace sstepcg
