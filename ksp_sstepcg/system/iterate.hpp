// The current solution and its residual.
//
// Steps accumulate in a correction, apart from the user's x, which lets the kernels keep their own
// numbering and keeps small steps from being rounded away against a large guess.
#pragma once

#include "ksp_sstepcg/system/system.hpp"

namespace sstepcg {

class Iterate {
 public:
  /// Itself two, and two more while it is measured or built.
  static constexpr int columns = 4;

  Iterate(KSP ksp, System& system);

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
  /// Brings the user's x to that step, and gives up the steps ahead.
  void commit();
  /// Takes over a column from the pool.
  void replace_residual(Scalar* column);

 private:
  void add_correction(Vec solution);

  KSP ksp_;
  System* system_;
  Scalar* residual_;
  Scalar* correction_;
  bool has_correction_ = false;
  Columns directions_ahead_;
  std::vector<Scalar> lengths_ahead_;
};

}  // namespace sstepcg
