// A copy of the best x so far. Past the floor of rounding, steps can ruin x, above all if the
// matrix is singular. Each attempt leaves its best x to the next, which takes it as its first copy.
#pragma once

#include "ksp_sstepcg/system/iterate.hpp"

namespace sstepcg {

/// Below this share of the first norm, the floor of rounding may be near.
constexpr Real deep_in_solve = 1e-9;

/// Every call is collective.
class BestSolution {
 public:
  BestSolution(KSP ksp, MemorySpace& space) : ksp_(ksp), space_(&space) {}

  bool exists() const { return x_ != nullptr; }
  bool is_settled() const { return is_settled_; }

  /// Given the recurrence's norm at each step, keeps a copy where the floor may be near: deep into
  /// a solve, or where the norm turns upwards. An ordinary solve takes few copies, or none.
  void watch(Iterate& iterate, Real norm, Real first_norm) {
    const bool is_rising = norm > std::exchange(last_norm_, norm);
    // Such a rise from such a depth has spoilt x, however far the recurrence falls again.
    is_settled_ |= norm_ < deep_in_solve * first_norm && norm > 1e3 * norm_;
    if (!is_settled_ && norm < norm_ / 10 && norm < (is_rising ? 1e-4 : deep_in_solve) * first_norm)
      keep(iterate, norm);
  }

  /// Whether the copy is from deep in the solve, and may be better than an x with this norm.
  bool is_past(Real norm, Real first_norm) const {
    return norm_ < deep_in_solve * first_norm && (is_settled_ || norm > norm_);
  }

  /// From then on the recurrence's norms, which run ahead of the truth, no longer count.
  void offer(Iterate& iterate, Real true_norm) {
    if (!std::exchange(is_settled_, true) || true_norm < norm_) keep(iterate, true_norm);
  }

  /// Exchanges it with the user's x.
  void exchange() {
    space_->finish_download(x_);
    check(VecSwap(x_, ksp_->vec_sol));
  }

 private:
  void keep(Iterate& iterate, Real norm) {
    if (!x_) {
      check(VecDuplicate(ksp_->vec_sol, x_.out()));
      held_ = space_->hold(x_);
    }
    space_->delay_download(x_);
    iterate.build(x_);
    norm_ = norm;
  }

  KSP ksp_;
  MemorySpace* space_;
  OwnedVec x_;
  std::shared_ptr<void> held_;
  Real norm_ = std::numeric_limits<Real>::infinity();
  Real last_norm_ = norm_;
  /// Only an x with a smaller true residual replaces the copy.
  bool is_settled_ = false;
};

}  // namespace sstepcg
