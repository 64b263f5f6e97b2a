// A and the preconditioner B on work vectors, each by the quickest way that it allows, and the
// passage of vectors between the user's order and theirs.
#pragma once

#include "ksp_sstepcg/system/packing.hpp"
#include "ksp_sstepcg/system/preconditioner.hpp"
#include "ksp_sstepcg/system/work_vectors.hpp"

namespace sstepcg {

class Operators {
 public:
  /// The diagonal or the signs of B, and a vector to multiply or renumber into.
  static constexpr int columns = 2;

  Operators(KSP ksp, WorkVectors& work) : ksp_(ksp), work_(&work), packing_(work.space()) {}

  // A solve begins with these three, which are collective. The second may be repeated.
  void follow();
  /// With `petsc_projects`, B includes PETSc's projection of the null space.
  void choose_paths(bool petsc_projects);
  /// Returns the signs of the rows, or null if they are all alike.
  const Scalar* read_preconditioner();

  /// Whether A and B are those of the solve before.
  bool are_unchanged() const { return are_unchanged_; }
  Mat matrix() const { return matrix_; }
  Packing& packing() { return packing_; }

  // The next calls pass a solve's events on to our multigrid, if that is the preconditioner. See
  // NativePreconditioner.
  void begin_solve();
  bool is_adaptive() const { return multigrid_ != nullptr; }
  bool wants_review(const ConvergenceRate& pace) const {
    return multigrid_->wants_review(ksp_, pace);
  }
  bool review(const ConvergenceRate& pace);
  bool can_fall_back() const {
    return multigrid_ && !has_fallen_back_ && multigrid_->can_fall_back(ksp_);
  }
  void fall_back(const ConvergenceRate& pace);
  bool has_exact_plan() const { return multigrid_ && multigrid_->is_exact(); }
  bool has_cheap_plan() const { return multigrid_ && multigrid_->is_cheap(ksp_); }
  bool doubts(const Answer& answer) { return multigrid_->doubts(ksp_, answer); }
  void make_full_plan(const ConvergenceRate& pace);
  void end_solve(const ConvergenceRate& pace) {
    if (multigrid_) multigrid_->end_solve(ksp_, pace);
  }

  /// Collective. Refuses a load on an empty row, if our multigrid knows of one.
  bool refuses_load() { return multigrid_ && multigrid_->refuses_load(ksp_); }
  /// Collective. Those that our multigrid has found, or else those of an AIJ matrix.
  DirichletRows& dirichlet_rows();

  void multiply(const Product& product);
  /// Collective. Lets it prepare for about this many more products.
  void expect_products(Real count);

  bool has_multigrid() const {
    return has_type(ksp_->pc, {PCAMGJACOBI, PCGAMG, PCMG, PCHYPRE, PCML, PCHMG});
  }
  bool preconditioner_is_identity() const { return is_pointwise_ && !diagonal_; }
  /// Whether B is diagonal, so that B⁻¹ is at hand.
  bool preconditioner_is_pointwise() const { return is_pointwise_; }
  /// B's diagonal, or null for the identity.
  const Scalar* diagonal() const { return diagonal_; }
  /// Whether precondition() takes interleaved vectors.
  bool preconditions_lanes() const { return is_pointwise_ || blocks_ || native_; }
  void precondition(const Scalar* in, Scalar* out);

  void load(Vec vector, Scalar* column);
  void store(const Scalar* column, Vec vector);
  void add_to(Vec vector, const Scalar* column);
  /// b − A·x with the user's own vectors, and with MatMult unless the packed copy is verified.
  void true_residual(Scalar* column);
  /// A·in by MatMult, with both vectors in the user's order. Then they are renumbered.
  void multiply_as_given(Scalar* in, Scalar* out);

 private:
  /// From the user's numbering to that of the packed matrix.
  void renumber(Scalar* column);
  void find_diagonal_blocks();
  void upload_blocks();

  KSP ksp_;
  WorkVectors* work_;
  Mat matrix_ = nullptr;
  std::tuple<Version, Version, Version, std::string, long> versions_;
  bool has_fallen_back_ = false;
  bool are_unchanged_ = false;
  Packing packing_;
  bool petsc_projects_ = false;
  bool is_pointwise_ = false;
  Scalar* diagonal_ = nullptr;
  int block_size_ = 0;
  /// The inverse blocks of point-block Jacobi, once the matrix is packed, or an offloaded diagonal.
  Buffer blocks_;
  NativePreconditioner* multigrid_ = nullptr;
  /// Our multigrid again, if its cycle can run on the work vectors as they are.
  NativePreconditioner* native_ = nullptr;
};

}  // namespace sstepcg
