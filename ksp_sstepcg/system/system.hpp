// The linear system as the methods see it: A, the preconditioner B, work vectors and reductions.
// Operations are queued, and run when a result is needed.
#pragma once

#include <cmath>

#include "include/sstepcg.h"
#include "kernels/parallel/column_pool.hpp"
#include "kernels/parallel/pipeline.hpp"
#include "ksp_sstepcg/system/fast_operator.hpp"
#include "ksp_sstepcg/system/null_space.hpp"
#include "ksp_sstepcg/system/preconditioner.hpp"
#include "ksp_sstepcg/system/reduction_clock.hpp"

namespace sstepcg {

/// Few preconditioners gain more than a digit a step.
inline Real fewest_products(KSP ksp) {
  return std::min(static_cast<Real>(ksp->max_it), -std::log10(ksp->rtol));
}

/// What the user has said of the network.
struct NetworkOptions {
  /// Of a reduction.
  std::optional<Real> latency;
  std::optional<int> depth;
  /// A given s promises the same digits in every run.
  bool may_read_clock = false;
};

class System {
 public:
  System(KSP ksp, SStepCGKernels kernels);

  bool serves(Vec solution, SStepCGKernels kernels) const;
  /// Follows the operators as they are now, and frees every column. With `reads_iterates`, the
  /// method needs each step to be free of the null space.
  void begin_solve(int columns, int largest_block, bool reads_iterates);
  /// Whether A and B are those of the solve before.
  bool has_same_operators() const { return has_same_operators_; }
  std::string description();

  Index rows() const { return rows_; }
  Backend& kernels() { return space_->kernels(); }
  ColumnPool& pool() { return pool_; }
  Pipeline& queue() { return queue_; }
  void fill(Scalar* column, Real value, int lanes = 1);
  /// ±1 at random. A seed always gives the same.
  void fill_with_signs(Scalar* column, std::uint64_t seed);
  /// A copy for the kernels, valid until the next call.
  const Scalar* stage(const std::vector<Scalar>& coefficients);

  void multiply(const Product& product);
  /// Collective. Lets the system prepare for about this many more products.
  void expect_products(Real count);
  /// Collective. Likewise for chains of this many, or of the longest if the network is slow.
  void expect_chains(int products, int longest);

  bool products_are_cheap() const { return fast_.is_light(); }
  /// Whether a block takes less time than its steps one by one, on a network that seems quick.
  bool gains_from_blocks() const;
  /// Whether several systems are sooner solved together than in turn. The same on every rank.
  bool gains_from_lanes();

  bool has_multigrid() const {
    return has_type(ksp_->pc, {PCAMGJACOBI, PCGAMG, PCMG, PCHYPRE, PCML, PCHMG});
  }
  bool preconditioner_is_identity() const { return is_pointwise_ && !diagonal_; }
  /// Whether B is diagonal, so that B⁻¹ is at hand.
  bool preconditioner_is_pointwise() const { return is_pointwise_; }
  /// That diagonal, or null for the identity.
  const Scalar* diagonal() const { return diagonal_; }
  /// Whether precondition() takes interleaved vectors.
  bool preconditions_lanes() const { return is_pointwise_ || blocks_ || native_; }
  void precondition(const Scalar* in, Scalar* out);

  /// Adds dots to the next reduction, and returns where their sums will start.
  int dots(Dots dots);
  int dot(Scalar* left, Scalar* right) { return dots({{left}, {right}}); }
  /// Dots in CG's own inner product, in which the parts of A that are negative count as positive.
  int inner(Dots table) {
    if (signs_) table.divisor = signs_;
    return dots(std::move(table));
  }
  int inner(Scalar* left, Scalar* right) { return inner({{left}, {right}}); }
  /// These must be the reduction's only dots.
  void inner(LaneDots table);
  /// The square of the norm that the test takes of a residual, unless that is the plain one.
  std::optional<int> squared_norm(Scalar* residual, Scalar* work);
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
  void set_network(const NetworkOptions& options) {
    network_ = options;
    clock_.assume(options.latency);
  }
  /// The same on every rank.
  bool waits_on_network() const { return clock_.waits_on_network(); }

  void load(Vec vector, Scalar* column);
  /// Collective. It may first rid the column of the null space.
  void add_to(Vec vector, Scalar* column);
  /// b − A·x with the user's own vectors and MatMult.
  void true_residual(Scalar* column);
  /// The same for the guess. It is infinite where the preconditioner has failed.
  void first_residual(Scalar* column);

 private:
  void through_petsc(const Scalar* in, Scalar* out, const std::function<PetscErrorCode()>& apply);
  /// From the user's numbering to that of the packed matrix.
  void renumber(Scalar* column);
  void follow_operators();
  void choose_paths(bool petsc_projects);
  bool carry_null_space();
  /// Of a message, or 0 unless it is known to be slow.
  Real latency() const;
  void find_pointwise_preconditioner();
  void find_diagonal_blocks();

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
  int most_sums_ = 0;
  Buffer staged_;
  bool is_pointwise_ = false;
  Scalar* diagonal_ = nullptr;
  int block_size_ = 0;
  /// Those of point-block Jacobi, once the matrix is packed.
  Buffer blocks_;
  NativePreconditioner* native_ = nullptr;
  const Scalar* signs_ = nullptr;
  int pending_sums_ = 0;
  std::vector<Scalar> sums_;
  ReductionClock clock_;
  NetworkOptions network_;
  /// Absent if there is none, or if PETSc projects it out.
  std::optional<NullSpace> null_space_;
  /// The null space that was last found null, with its matrix, and one that PETSc must deal with.
  std::pair<PetscObjectId, Version> checked_null_space_;
  PetscObjectId refused_null_space_ = 0;
};

}  // namespace sstepcg
