// A sparse Cholesky factor on one rank, by the quickest package that PETSc has. The matrix may be
// singular.
#pragma once

#include "kernels/petsc/lapack.hpp"
#include "kernels/petsc/object.hpp"
#include "pc_amgjacobi/adaptation/elimination.hpp"
#include "pc_amgjacobi/adaptation/factor_cost.hpp"

namespace sstepcg {

/// PETSc's solver type.
const char* name_of(Package package);

class SparseFactor {
 public:
  /// Analyses the matrix with this upper triangle, whose diagonal entries are 1. `sharers` such
  /// factors may be made on the node at once.
  SparseFactor(Csr upper, Real most_entries, Real sharers);
  /// After factorise(), keeps the analysis for another such triangle, if it has the same pattern.
  /// Returns whether it has.
  bool take_values(const Csr& upper);

  const Elimination& elimination() const { return elimination_; }
  Package package() const { return package_; }
  /// Throws if memory is short or a pivot is bad.
  void factorise();
  /// For so many columns that follow each other in host memory. It overwrites the loads.
  void solve(Scalar* loads, Scalar* solutions, Index count) const;

 private:
  bool is_mirrored() const;
  bool ends_in_columns() const;
  void analyse();
  void factorise_by_package();
  void compute_entries();
  void multiply(Vec x, Vec image) const;
  void find_missed_vectors();
  void invert_on_missed_vectors();
  /// Removes the vector's parts along the missed ones, and returns them.
  std::vector<Scalar> project(Vec vector) const;

  Csr entries_;
  Real sharers_;
  Elimination elimination_;
  Package package_ = Package::petsc;
  OwnedMat matrix_;
  OwnedMat factor_;
  /// Orthonormal vectors of little or no energy, which the factor gets wrong, and the inverse of
  /// the matrix on them.
  std::vector<OwnedVec> missed_;
  Dense inverse_on_missed_;
};

}  // namespace sstepcg
