// The current solution and its residual.
//
// Steps accumulate in a correction, apart from the user's x, which lets the kernels keep their own
// numbering and keeps small steps from being rounded away against a large guess.
#pragma once

#include "ksp_sstepcg/stopping/rounding_floor.hpp"

namespace sstepcg {

class Iterate {
 public:
  /// Work vectors: the residual, the correction, the x from which the attempt started, the true
  /// residual, and those of the rounding-floor test.
  static constexpr int columns = 4 + rounding_floor_columns;

  enum Start { from_guess, unfilled };

  Iterate(KSP ksp, System& system, Start start = from_guess);

  Scalar* residual() const { return residual_; }
  /// For the update that takes steps.
  Scalar* correction() {
    has_correction_ = true;
    return correction_;
  }

  /// Says that the correction already holds these steps, which PETSc has yet to hear of.
  void run_ahead(Columns directions, std::vector<Scalar> lengths);
  void catch_up_one_step();
  int steps_ahead() const { return length(directions_ahead_); }
  bool is_ahead() const { return !directions_ahead_.empty(); }

  /// The solution at the step that PETSc knows. `solution` may be the user's x.
  void build(Vec solution);
  /// Likewise the residual. Returns false, and does nothing, if that step's is not at hand.
  bool build_residual(Vec residual);
  bool has_built_residual() const { return has_built_residual_; }
  /// Makes that a column other than the recurrence's, until it is given null.
  void show(const Scalar* column) { shown_ = column; }
  /// Brings the user's x to that step, and gives up the steps ahead.
  void commit();
  /// The same, but only the kernels may read x until the next commit(). An offloaded x
  /// then comes down once, however often it is tested.
  void commit_for_kernels();
  /// Takes over a column from the pool.
  void replace_residual(Scalar* column);

 private:
  void add_correction(Vec solution);
  void copy_to(Vec copy);
  void move_correction_to_x();

  KSP ksp_;
  System* system_;
  Scalar* residual_;
  Scalar* correction_;
  bool has_correction_ = false;
  const Scalar* shown_ = nullptr;
  bool has_built_residual_ = false;
  Columns directions_ahead_;
  std::vector<Scalar> lengths_ahead_;
};

}  // namespace sstepcg
