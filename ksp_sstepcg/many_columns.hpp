// KSPMatSolve: the columns of B, eight at a time where that is possible, and else one by one.
#pragma once

#include <deque>

#include "ksp_sstepcg/krylov_solver.hpp"
#include "ksp_sstepcg/methods/lane_cg.hpp"

namespace sstepcg {

class ManyColumns {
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
  void solve_together(ColumnPool& wide);
  /// Calls body() while the KSP's vectors hold the column.
  void with_column(Index column, const std::function<void()>& body);
  bool begin(Lane& lane);
  bool is_interrupted(const Lane& lane);
  void finish(Lane& lane, const LaneCg& lanes);
  void record_outcome();

  KSP ksp_;
  KrylovSolver* solver_;
  Mat b_;
  Mat x_;
  bool is_transposed_;
  Index columns_ = 0;
  Mat borrowed_b_;
  System* system_ = nullptr;
  std::deque<Index> waiting_;
  /// The columns under way then wait again, and start afresh.
  std::optional<Interruption> interruption_;
  KSPConvergedReason reason_ = KSP_CONVERGED_ITERATING;
  Index steps_ = 0;
  Real norm_ = 0;
};

}  // namespace sstepcg
