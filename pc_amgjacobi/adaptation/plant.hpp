// What the controller acts on, and all that it knows of it. A multigrid is one, and so is a model.
#pragma once

#include <functional>

#include "pc_amgjacobi/adaptation/moves.hpp"

namespace sstepcg {

struct Prices {
  /// The move that leads to the present plan: levels, diagonal, patch or factor.
  Move plan = Move::levels;
  /// The work of a step under it.
  Real work_per_step = 0;
  /// Whether it has a patch, a factor or learned candidates, or is the diagonal alone.
  bool has_remedy = false;
  /// False if the coarse levels were never made.
  bool has_levels = true;
  /// Whether Pmat is the system's matrix, so that its factor would solve the system.
  bool factor_is_exact = true;
  /// The work that new values take: for the finest level, the coarse matrices and any exact rows.
  Real finest_level = 0;
  Real coarse_matrices = 0;
  Real exact_rows = 0;
  ByMove<Price> of;
};

using RenewalChoice = std::function<Renewal(const NewValues&)>;

/// Every call but the first is collective.
class Plant {
 public:
  virtual Prices prices() const = 0;

  // If either throws a MoveFailure, the plan is as it was.
  /// Finds the move's true price. Returns whether it can be made at all.
  virtual bool look_at(Move move) = 0;
  /// The plan before stays at hand until keep() or go_back(). Returns whether it has set up.
  virtual bool make(Move move) = 0;
  virtual void keep() = 0;
  virtual void go_back() = 0;

  /// Takes the matrix's present values as far as choose() says, with the plan of the last set-up.
  /// It does not call choose() for a new pattern. If it returns false, only set_up() may follow.
  virtual bool refresh(const RenewalChoice& choose) = 0;
  /// Frees everything first, so there is no way back.
  virtual void set_up(Levels levels) = 0;

 protected:
  ~Plant() = default;
};

}  // namespace sstepcg
