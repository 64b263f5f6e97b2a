// What the multigrid has done over a whole job, for -ksp_view.
#pragma once

#include <deque>
#include <string>
#include <vector>

#include "pc_amgjacobi/adaptation/decision.hpp"

namespace sstepcg {

enum class Fate { on_trial, kept, kept_though_no_better, undone, dropped_with_matrix, not_made };

struct Account {
  struct Entry {
    Move move;
    /// The number of the solve in which, or before which, it was made.
    long solve;
    std::string reason;
    Fate fate;
    /// Why it was undone or not made.
    std::string cause;
  };

  void add(Move move, std::string reason, Fate fate, std::string cause = {});
  /// Of the move that is on trial.
  void settle(Fate fate, const std::string& cause = {});
  /// Among the latest entries.
  long count(Fate fate) const;
  /// `product` is the work of one product with the matrix, which is the unit shown.
  std::vector<std::string> lines(Real product) const;

  long solves = 0;
  long steps = 0;
  long new_values = 0;
  /// Those that kept the coarse matrices of earlier values.
  long lagged = 0;
  long set_ups = 0;
  long moves = 0;
  Real work = 0;
  /// Only the latest, so that a long job neither grows nor prints without bound.
  std::deque<Entry> entries;
};

/// With three significant digits, or as a whole number.
std::string rounded_text(Real value);

}  // namespace sstepcg
