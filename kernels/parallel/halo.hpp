// Brings a matrix's ghosts from the ranks that own them.
#pragma once

#include "kernels/cpu/ordering.hpp"
#include "kernels/parallel/split_matrix.hpp"

namespace sstepcg {

class Halo {
 public:
  /// Collective. Each rank may have renumbered its own entries.
  explicit Halo(const SplitMatrix& matrix, const Ordering* ordering = nullptr);
  Halo(PetscLayout layout, const std::vector<Index>& ghost_columns);

  /// Null on one rank. Otherwise even an idle rank must call each exchange, in the same order:
  /// PETSc draws a message tag at the first, and ranks that disagree on tags hang.
  PetscSF graph() const { return graph_; }
  Index ghosts() const { return ghosts_; }
  /// The entries of this rank that others read.
  const std::vector<Index>& shared_rows() const { return shared_rows_; }
  bool is_idle() const { return ghosts_ == 0 && shared_rows_.empty(); }

  /// The ghosts of a host array.
  template <class T>
  std::vector<T> fetch(const T* owned) const {
    std::vector<T> ghosts(ghosts_);
    if (!graph_) return ghosts;
    MPI_Datatype type = std::is_integral_v<T> ? MPIU_INT : MPIU_SCALAR;
    if (std::is_same_v<T, Real>) type = MPIU_REAL;
    check(PetscSFBcastWithMemTypeBegin(graph_, type, PETSC_MEMTYPE_HOST, owned, PETSC_MEMTYPE_HOST,
                                       ghosts.data(), MPI_REPLACE));
    check(PetscSFBcastEnd(graph_, type, owned, ghosts.data(), MPI_REPLACE));
    return ghosts;
  }

 private:
  void connect(PetscLayout layout, const std::vector<Index>& ghost_columns);

  OwnedSF graph_;
  Index ghosts_ = 0;
  std::vector<Index> shared_rows_;
};

}  // namespace sstepcg
