// The methods' vectors, called columns: where they live, the queue of operations on them, and how
// PETSc reaches them.
#pragma once

#include <optional>

#include "include/sstepcg.h"
#include "kernels/backend/column_pool.hpp"
#include "kernels/distributed/pipeline.hpp"

namespace sstepcg {

class WorkVectors {
 public:
  /// Collective. They are like the matrix's vectors if those are on a device, and else like x. With
  /// `offloads` they go to a device in any case, if there is one with room.
  WorkVectors(Mat matrix, Vec solution, SStepCGKernels kernels, bool offloads);

  bool serve(Mat matrix, Vec solution, SStepCGKernels kernels, bool offloads) const;
  /// Why they were not offloaded, if they were meant to be.
  const std::string& refusal() const { return refusal_; }
  /// Frees every column, and makes room for so many, and for so many staged coefficients.
  void begin_solve(int columns, int coefficients);

  Index rows() const { return rows_; }
  bool are_fused() const { return choice_ == SSTEPCG_KERNELS_FUSED; }
  /// Otherwise the matrix may not take the user's x.
  bool are_like_solution() const { return are_like_solution_; }
  MemorySpace& space() { return *space_; }
  Backend& kernels() const { return space_->kernels(); }
  ColumnPool& pool() { return pool_; }
  Pipeline& queue() { return *queue_; }

  void fill(Scalar* column, Real value, int lanes = 1);
  /// ±1 at random. A seed always gives the same.
  void fill_with_signs(Scalar* column, std::uint64_t seed);
  /// A copy for the kernels, valid until the next call.
  const Scalar* stage(const std::vector<Scalar>& coefficients);

  /// Calls apply(in, out) on Vecs that stand for the columns. A null column gives a null Vec.
  void through_petsc(const Scalar* in, Scalar* out,
                     const std::function<PetscErrorCode(Vec, Vec)>& apply);

 private:
  static std::string kinds_of_vectors(Mat matrix, Vec solution);

  SStepCGKernels choice_;
  bool offloads_;
  std::string refusal_;
  std::string kinds_;
  Index rows_;
  bool are_like_solution_;
  std::unique_ptr<MemorySpace> space_;
  OwnedVec input_;
  OwnedVec output_;
  std::optional<Pipeline> queue_;
  ColumnPool pool_;
  int most_staged_ = 0;
  Buffer staged_;
};

}  // namespace sstepcg
