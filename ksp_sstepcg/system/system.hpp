// The linear system as the methods see it: A, the preconditioner B, work vectors and reductions.
// Operations are queued, and run when a result is needed.
#pragma once

#include "include/sstepcg.h"
#include "kernels/parallel/column_pool.hpp"
#include "kernels/parallel/pipeline.hpp"
#include "ksp_sstepcg/system/fast_operator.hpp"
#include "ksp_sstepcg/system/reduction_clock.hpp"

namespace sstepcg {

/// Whether B is diagonal, with no null space to project out after it.
bool has_pointwise_preconditioner(KSP ksp);

class System {
 public:
  System(KSP ksp, SStepCGKernels kernels);

  bool serves(Vec solution, SStepCGKernels kernels) const;
  /// Follows the operators as they are now, and frees every column.
  void begin_solve(int columns, int largest_block);
  /// Whether A and B are those of the solve before.
  bool has_same_operators() const { return has_same_operators_; }
  std::string description();

  ColumnPool& pool() { return pool_; }
  Pipeline& queue() { return queue_; }
  void fill(Scalar* column, Real value);
  /// A copy for the kernels, valid until the next call.
  const Scalar* stage(const std::vector<Scalar>& coefficients);

  void multiply(const Product& product);
  /// Collective. Lets the system prepare for about this many more products.
  void expect_products(Real count);

  bool products_are_cheap() const { return fast_.is_light(); }

  bool preconditioner_is_identity() const { return is_pointwise_ && !diagonal_; }
  /// Whether B is diagonal, so that B⁻¹ is at hand.
  bool preconditioner_is_pointwise() const { return is_pointwise_; }
  /// That diagonal, or null for the identity.
  const Scalar* diagonal() const { return diagonal_; }
  void precondition(const Scalar* in, Scalar* out);

  /// Adds dots to the next reduction, and returns where their sums will start.
  int dots(Dots dots);
  int dot(Scalar* left, Scalar* right) { return dots({{left}, {right}}); }
  const std::vector<Scalar>& reduce();
  void assume_latency(std::optional<Real> seconds) { clock_.assume(seconds); }
  /// The same on every rank.
  bool waits_on_network() const { return clock_.waits_on_network(); }

  void load(Vec vector, Scalar* column);
  void add_to(Vec vector, const Scalar* column);
  /// b − A·x with the user's own vectors and MatMult.
  void true_residual(Scalar* column);

 private:
  void through_petsc(const Scalar* in, Scalar* out, const std::function<PetscErrorCode()>& apply);
  /// From the user's numbering to that of the packed matrix.
  void renumber(Scalar* column);
  void find_pointwise_preconditioner();

  KSP ksp_;
  SStepCGKernels kernels_;
  Index rows_;
  std::unique_ptr<MemorySpace> space_;
  OwnedVec input_;
  OwnedVec output_;
  Mat matrix_ = nullptr;
  std::tuple<Version, Version, Version, std::string> operators_;
  bool has_same_operators_ = false;
  FastOperator fast_;
  Pipeline queue_;
  ColumnPool pool_;
  int largest_block_ = 0;
  Buffer staged_;
  bool is_pointwise_ = false;
  Scalar* diagonal_ = nullptr;
  int pending_sums_ = 0;
  std::vector<Scalar> sums_;
  ReductionClock clock_;
};

}  // namespace sstepcg
