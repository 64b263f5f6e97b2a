#include "ksp_sstepcg/methods/vec_cg.hpp"

#include "ksp_sstepcg/stopping/best_solution.hpp"
#include "ksp_sstepcg/stopping/user_test.hpp"

namespace sstepcg {
namespace {

class VecCg {
 public:
  explicit VecCg(KSP ksp) : ksp_(ksp), test_(ksp, progress_) {
    for (OwnedVec* vector : {&r_, &z_, &p_, &image_})
      check(VecDuplicate(ksp->vec_sol, vector->out()));
  }

  void solve() {
    const Real first_norm = restart();
    for (Real norm = first_norm; std::isfinite(norm); norm = confirmed(precondition())) {
      test_.report(norm);
      if (has_stagnated_ && ksp_->reason == KSP_CONVERGED_ITERATING) {
        ksp_->reason = norm < deep_in_solve * first_norm ? KSP_CONVERGED_HAPPY_BREAKDOWN
                                                         : KSP_DIVERGED_BREAKDOWN;
      }
      if (ksp_->reason == KSP_CONVERGED_ITERATING) step();
      if (ksp_->reason != KSP_CONVERGED_ITERATING) return;
    }
    test_.end_not_finite();
  }

 private:
  static Scalar dot(Vec left, Vec right) {
    Scalar sum = 0;
    check(VecDot(right, left, &sum));
    return sum;
  }

  void multiply(Vec in, Vec out) {
    const Traps traps = Traps::as_given();
    check(KSP_MatMult(ksp_, ksp_->pc->mat, in, out));
  }

  /// z = Br. Returns the norm that the test uses.
  Real precondition() {
    {
      const Traps traps = Traps::as_given();
      check(KSP_PCApply(ksp_, r_, z_));
    }
    rho_ = std::real(dot(r_, z_));
    switch (ksp_->normtype) {
      case KSP_NORM_PRECONDITIONED: return norm_of(z_);
      case KSP_NORM_UNPRECONDITIONED: return norm_of(r_);
      case KSP_NORM_NATURAL: return std::sqrt(std::abs(rho_));
      default: return 0;
    }
  }

  /// Starts from the true residual, and returns its norm.
  Real restart() {
    curvature_ = 0;
    multiply(ksp_->vec_sol, r_);
    check(VecAYPX(r_, -1, ksp_->vec_rhs));
    return precondition();
  }

  /// The true norm, in place of one that would end the solve.
  Real confirmed(Real norm) {
    if (!test_.would_accept(norm)) return norm;
    const Real true_norm = restart();
    has_stagnated_ = true_norm > std::exchange(last_true_norm_, true_norm) / 2;
    return true_norm;
  }

  void step() {
    if (rho_ == 0) {
      ksp_->reason = norm_of(r_) == 0 ? KSP_CONVERGED_ATOL : KSP_DIVERGED_INDEFINITE_PC;
      return;
    }
    check(curvature_ == 0 ? VecCopy(z_, p_) : VecAYPX(p_, -dot(image_, z_) / curvature_, z_));
    multiply(p_, image_);
    const Real before = std::exchange(curvature_, std::real(dot(p_, image_)));
    ++ksp_->its;
    if (curvature_ == 0 || curvature_ * before < 0) {
      ksp_->reason = KSP_DIVERGED_INDEFINITE_MAT;
      return;
    }
    check(VecAXPY(ksp_->vec_sol, rho_ / curvature_, p_));
    check(VecAXPY(r_, -rho_ / curvature_, image_));
  }

  KSP ksp_;
  Progress progress_;
  UserTest test_;
  OwnedVec r_;
  OwnedVec z_;
  OwnedVec p_;
  /// Ap
  OwnedVec image_;
  /// rᴴz, and pᴴAp, which is 0 while there is no p.
  Real rho_ = 0;
  Real curvature_ = 0;
  Real last_true_norm_ = HUGE_VAL;
  bool has_stagnated_ = false;
};

}  // namespace

void solve_by_vec_calls(KSP ksp) { VecCg(ksp).solve(); }

}  // namespace sstepcg
