// Flexible CG on up to eight systems at once, with their vectors interleaved. They share each
// product, exchange and reduction, and nothing else: each has its own scalars.
//
// Only ordinary steps are taken here. A system that looks finished, for whatever reason, is handed
// to the method for one system, which has the last word.
#pragma once

#include "ksp_sstepcg/methods/solve.hpp"

namespace sstepcg {

struct Lane {
  /// The column of the user's matrix of right-hand sides.
  Index column = 0;
  Progress progress;
  // Of the present attempt.
  Lanczos lanczos;
  Forecast forecast;
  /// pᴴAp, or 0 before the first step.
  Real curvature = 0;
  /// What the recurrence says of the present residual's norm, or expects.
  Real norm = 0;
  Real rho = 0;
  Real divtol = 0;
  bool has_guess = false;
  /// Whether an earlier attempt has left its x in the matrix of solutions.
  bool is_resumed = false;
  bool is_active = true;
};

class LaneCg {
 public:
  static constexpr int wide_columns = 7;

  struct Hooks {
    /// Given the first norm of a new solve, sets the lane's tolerance. Returns whether it needs a
    /// step.
    std::function<bool(Lane&)> begin;
    /// Sees the lane's norm at each step that it takes.
    std::function<void(Lane&)> watch;
    std::function<bool()> is_interrupted;
    /// The lane drops out when this returns.
    std::function<void(Lane&)> hand_over;
  };

  /// `wide` has that many columns, each as long as eight of the system's.
  LaneCg(KSP ksp, System& system, ColumnPool& wide);

  /// Where the first residual of lane k goes.
  Scalar* first_residual(int k) const { return plain(w_, k); }
  void start(std::vector<Lane> lanes);
  /// Takes steps until every lane has been handed over, or until it is interrupted.
  void advance(const Hooks& hooks);
  std::vector<Lane>& lanes() { return lanes_; }
  int active_lanes() const;

  // For a lane that is still active.
  void copy_residual(const Lane& lane, Scalar* column) const { copy_out(lane, r_, column); }
  void copy_correction(const Lane& lane, Scalar* column) const { copy_out(lane, x_, column); }
  void copy_direction(const Lane& lane, Scalar* column) const { copy_out(lane, p_, column); }

 private:
  /// A wide vector that is not in use holds eight plain ones.
  Scalar* plain(Scalar* wide, int k) const { return wide + k * stride_; }
  Interleaving with_plain(Interleaving::Direction direction, Scalar* wide, Scalar* store) const;
  void copy_out(const Lane& lane, Scalar* wide, Scalar* column) const;

  std::vector<Scalar> measure();
  void precondition_each();
  void step(const Hooks& hooks);
  bool is_due(const Lane& lane) const;
  void drop(Lane& lane, const Hooks& hooks);
  void narrow();

  KSP ksp_;
  System* system_;
  std::size_t stride_;
  Scalar* r_;
  Scalar* x_;
  Scalar* p_;
  Scalar* s_;
  Scalar* w_;
  Scalar* u_;
  ColumnPool* wide_;
  std::vector<Lane> lanes_;
  int width_ = most_lanes;
};

}  // namespace sstepcg
