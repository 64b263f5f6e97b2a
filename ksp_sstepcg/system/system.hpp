// The linear system as the methods see it: work vectors, operators and reductions, and what takes
// more than one of them. Operations are queued, and run when a result is needed.
#pragma once

#include <cmath>

#include "ksp_sstepcg/system/null_space.hpp"
#include "ksp_sstepcg/system/operators.hpp"
#include "ksp_sstepcg/system/reductions.hpp"

namespace sstepcg {

/// Few preconditioners gain more than a digit a step.
inline Real fewest_products(KSP ksp) {
  return std::min(static_cast<Real>(ksp->max_it), -std::log10(ksp->rtol));
}

class System {
 public:
  System(KSP ksp, SStepCGKernels kernels, bool offloads)
      : work(ksp->pc->mat, ksp->vec_sol, kernels, offloads),
        operators(ksp, work),
        sums(comm_of(ksp), work),
        ksp_(ksp) {}

  WorkVectors work;
  Operators operators;
  Reductions sums;
  /// The s-step blocks of the last solve, for -ksp_view.
  long blocks = 0;

  /// Follows the operators as they are now, and frees every column. With `reads_iterates`, the
  /// method needs each step to be free of the null space.
  void begin_solve(int columns, int largest_block, bool reads_iterates);
  std::string description();

  /// Collective. Prepares for chains of this many products, or of the longest if the network is
  /// slow.
  void expect_chains(int products, int longest);
  /// Whether a block takes less time than its steps one by one, on a network that seems quick.
  bool gains_from_blocks();
  /// The s that many ranks with few rows each call for, even on a quick network.
  int least_block_size() const;

  /// The square of the norm that the test takes of a residual, unless that is the plain one.
  std::optional<int> squared_norm(Scalar* residual, Scalar* spare);
  /// ‖z‖² for z = Br, as KSPCG's z would have it.
  int squared_norm_of_preconditioned(Scalar* z);
  /// The square of the norm that the test uses, given z = Br, unless that is rᴴz or is not needed.
  std::optional<int> queue_tested_norm(Scalar* r, Scalar* z);
  /// To be called before each reduction after which the method changes the residual.
  void watch_residual(Scalar* residual) {
    if (null_space_) null_space_->watch(residual);
  }
  /// `needed_next` are all that the next chain of products will start from. Where it pays, their
  /// exchange travels beside the reduction.
  const std::vector<Scalar>& reduce(const Columns& needed_next = {});

  /// Collective. It may first rid the column of the null space.
  void add_to(Vec vector, Scalar* column);
  /// The guess's residual. It is infinite where the preconditioner has failed.
  void first_residual(Scalar* column);

 private:
  bool carry_null_space();

  KSP ksp_;
  /// Absent if there is none, or if PETSc projects it out.
  std::optional<NullSpace> null_space_;
  /// The null space that was last found null, with its matrix, and one that PETSc must deal with.
  std::pair<PetscObjectId, Version> checked_null_space_;
  PetscObjectId refused_null_space_ = 0;
};

}  // namespace sstepcg
