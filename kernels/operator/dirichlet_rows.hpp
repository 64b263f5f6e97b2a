// Rows with nothing but a diagonal entry, which hold their unknown to a value, and empty rows.
//
// Once the guess has those values, their residual stays zero. Dirichlet columns that were left in
// then no longer make the system unsymmetric, for any method.
#pragma once

#include <optional>

#include "kernels/distributed/split_matrix.hpp"
#include "kernels/operator/dirichlet_passes.hpp"
#include "kernels/petsc/memory_space.hpp"

namespace sstepcg {

/// Whether the KSP takes a fixed number of steps, as a smoother does. It may then be given any
/// vector, and must stay one operator.
inline bool tests_nothing(KSP ksp) { return ksp->normtype == KSP_NORM_NONE && !has_own_test(ksp); }

/// Restores what DirichletRows::impose() changes in a KSP, even after an error.
class SolverSettings {
 public:
  explicit SolverSettings(KSP ksp);
  SolverSettings(const SolverSettings&) = delete;
  SolverSettings& operator=(const SolverSettings&) = delete;
  ~SolverSettings();

 private:
  KSP ksp_;
  PetscBool guess_zero_;
  Real divtol_;
  PetscBool is_relative_to_residual_ = PETSC_FALSE;
};

/// Every call that takes a KSP is collective, and is for that KSP's matrix.
class DirichletRows {
 public:
  /// For a matrix that has none on any rank.
  DirichletRows() = default;
  /// The entries lie with the space's executor.
  /// `coupled`, if given, lies with the entries, and is nonzero for rows that need no look.
  DirichletRows(MemorySpace& space, const SplitMatrix& entries, const Real* coupled = nullptr);

  /// The first empty row with a load, unless the KSP's tolerance can overlook them all.
  std::optional<Index> loaded_empty_row(KSP ksp, Vec b) const;
  /// False once it is known that no rank has such rows, or that their columns were removed.
  bool may_have_columns() const { return column_weight_ != 0; }
  /// Gives x the Dirichlet values, if that matters, and tells the KSP of that guess.
  void impose(KSP ksp, Vec b, Vec x);

  /// Whether b has a load on such a row, and the row may have its column.
  bool may_need_values(KSP ksp, Vec b);
  /// Gives entries in the rows' memory space the values that this load asks for, or with no load
  /// zeros.
  void write(const Scalar* load, Scalar* x) const { write(load, 0, x); }
  /// Zeroes a vector in these rows.
  void clear(Vec x) const {
    if (space_) write(nullptr, 0, x);
  }

  /// Whether this rank has no such rows.
  bool empty() const { return rows_.empty(); }

 private:
  Tally weigh(KSP ksp, Vec b) const;
  void write(const Scalar* load, Real otherwise, Scalar* x) const;
  void write(const Scalar* load, Real otherwise, Vec x) const;
  Real weight_of_columns(Mat matrix) const;

  MemorySpace* space_ = nullptr;
  Array<DirichletRow> rows_;
  /// How many times larger a residual the Dirichlet values leave than their own load; 0 if their
  /// columns were removed. Empty until it is measured.
  std::optional<Real> column_weight_ = 0;
  int solves_ = 0;
};

}  // namespace sstepcg
