// How many earlier solutions are worth mixing. Each guess shows what every smaller number would
// have gained. A larger number can only be tried, so trials are paid for by a small share of the
// solves.
//
// Work is counted in passes over a vector, never timed, so all ranks agree.
#pragma once

#include <vector>

#include "kernels/core/types.hpp"

namespace sstepcg {

class Window {
 public:
  /// What a solve has shown of its guess.
  struct Outcome {
    /// Entry j: the digits that a mix of the latest j + 1 solutions would have gained.
    std::vector<Real> digits;
    /// The digits that the tolerance asks for, from zero.
    Real digits_needed = 0;
    Real steps = 0;
    Real work_of_step = 0;
    Real work_of_product = 0;
    /// Whether each solution had to be multiplied by a new matrix.
    bool has_new_matrix = false;
    /// Whether one step solves the system, so that a guess saves nothing unless it saves all.
    bool is_exact = false;
  };

  void record(const Outcome& outcome, int most);

  /// The solutions to mix next. With 0, only the latest is watched, in case it starts to help.
  int size(int most) const { return is_trying_ ? most : std::min(best_, most); }

 private:
  /// Entry j: the work that a mix of j + 1 solutions saves in a solve, less its own, of late.
  std::vector<Real> profit_;
  int best_ = 0;
  bool is_trying_ = true;
  /// The work that trials may still waste.
  Real credit_ = 0;
  // Of recent solves.
  Real steps_ = 0;
  Real digits_ = 0;
};

}  // namespace sstepcg
