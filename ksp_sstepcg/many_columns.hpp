// KSPMatSolve: the columns of B, eight at a time where that is possible, and else one by one.
#pragma once

#include <deque>

#include "ksp_sstepcg/attempts.hpp"
#include "ksp_sstepcg/methods/lane_cg.hpp"

namespace sstepcg {

class ManyColumns final : private Attempts {
 public:
  ManyColumns(KSP ksp, Mat b, Mat x);
  ManyColumns(const ManyColumns&) = delete;
  ManyColumns& operator=(const ManyColumns&) = delete;
  ~ManyColumns();

  /// Leaves the KSP with the most steps that a column took, and the worst reason.
  void solve();

 private:
  bool needs_ksp_solve() const;
  void solve_alone(Index column);
  bool solve_in_lanes();

  void start() override;
  std::optional<Interruption> advance() override;
  ConvergenceRate pace() const override { return pace_; }
  void suspend() override;

  /// Calls body() while the KSP's vectors hold the lane's column.
  void with_column(const Lane& lane, const std::function<void()>& body);
  bool begin(Lane& lane);
  void watch(Lane& lane);
  void finish(Lane& lane);
  /// Stores the KSP's x, from which the column will start its next attempt.
  void wait_again(Index column, const Progress& progress);
  void record_outcome();

  KSP ksp_;
  KrylovSolver* solver_;
  Mat b_;
  Mat x_;
  bool is_transposed_;
  Index columns_ = 0;
  Mat borrowed_b_;
  /// Our guess is for a sequence of solves, and is set aside.
  KSPGuess borrowed_guess_ = nullptr;
  System* system_ = nullptr;
  ColumnPool wide_;
  std::optional<LaneCg> method_;
  std::deque<Lane> waiting_;
  std::optional<Interruption> interruption_;
  ConvergenceRate pace_;
  KSPConvergedReason reason_ = KSP_CONVERGED_ITERATING;
  Index steps_ = 0;
  Real norm_ = 0;
};

}  // namespace sstepcg
