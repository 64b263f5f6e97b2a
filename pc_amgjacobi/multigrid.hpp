// One multigrid for the PC's matrix: the arrangement of its unknowns, its levels and their cycle.
#pragma once

#include "kernels/operator/operator.hpp"
#include "kernels/operator/placement.hpp"
#include "pc_amgjacobi/adaptation/decision.hpp"
#include "pc_amgjacobi/adaptation/drift.hpp"
#include "pc_amgjacobi/adaptation/slow_modes.hpp"
#include "pc_amgjacobi/cycle/user_order.hpp"
#include "pc_amgjacobi/input/edge_elements.hpp"

namespace sstepcg {

/// What the user has told the PC.
struct Request {
  AmgSettings settings;
  Coordinates coordinates;
  EdgeElements edges;
  PetscBool offloads = offloads_by_default();
};

/// What the adaptation adds to the request.
struct Recipe {
  /// Leaves out the coarse levels if the matrix looks as if the diagonal alone would be quicker.
  bool may_skip_levels = false;
  bool avoids_plain_aggregates = false;
  /// Added to the near-null space.
  const SlowModes* modes = nullptr;
};

/// Every call that reads the matrix is collective, and may throw BadDiagonal.
class Multigrid {
 public:
  Multigrid(PC pc, const Request& request, const Recipe& recipe);

  /// Takes new values on the same pattern, as far as choose() says. If the pattern has changed, the
  /// answer is to start anew, or a coarse level no longer fits its aggregates, it returns false,
  /// and the multigrid is of no further use.
  bool refresh(const std::function<Renewal(const NewValues&)>& choose);
  /// Rebuilds the finest level's matrix, which the set-up has released. Costs a pass over the
  /// user's matrix.
  Level finest_level() const;
  /// Replaces a rounded copy of the finest matrix.
  void store_exactly();
  /// Lets the cycle be applied transposed.
  void prepare_transpose();

  MemorySpace& space() const { return *space_; }
  /// Why it works on the host, if it was meant for a device.
  const std::string& refusal() const { return refusal_; }
  const Arrangement& arrangement() const { return *arrangement_; }
  const Hierarchy& hierarchy() const { return *hierarchy_; }
  Cycle& cycle() { return cycle_; }
  const Cycle& cycle() const { return cycle_; }
  UserOrder& user_order() { return *user_order_; }

  bool has_skipped_levels() const { return has_skipped_levels_; }
  /// Whether they were skipped only because the signs of the couplings are like those of edge
  /// elements.
  bool may_have_edges() const { return may_have_edges_; }
  /// Whether the diagonal is so dominant that Jacobi's method is sure to be quick.
  bool is_dominant() const { return is_dominant_; }
  /// Whether the coarse matrices are those of earlier values.
  bool lags() const { return lags_; }
  /// How many slow modes were added to the near-null space.
  int learned_candidates() const { return learned_candidates_; }
  /// The part of the recipe that later set-ups on this pattern keep.
  Recipe lasting_recipe() const { return {false, avoids_plain_aggregates_}; }
  bool is_refreshed() const { return is_refreshed_; }

  // Of the present values.
  Operator& matrix() { return operator_; }
  bool has_empty_rows() const { return has_empty_rows_; }
  /// In the user's order: ±1 for each row if the matrix has parts of both signs, or else null.
  Vec signs() const { return signs_; }

 private:
  std::unique_ptr<MemorySpace> choose_space(const Request& request);
  void share_finest_level();
  void load(Mat matrix, const SplitMatrix& entries);

  PC pc_;
  std::string refusal_;
  std::unique_ptr<MemorySpace> space_;
  std::optional<Arrangement> arrangement_;
  std::optional<Hierarchy> hierarchy_;
  Drift drift_;
  Cycle cycle_;
  std::optional<UserOrder> user_order_;
  bool may_skip_levels_ = false;
  bool avoids_plain_aggregates_ = false;
  bool has_skipped_levels_ = false;
  bool may_have_edges_ = false;
  bool is_dominant_ = false;
  bool lags_ = false;
  int learned_candidates_ = 0;
  bool is_refreshed_ = false;

  Operator operator_;
  bool has_empty_rows_ = false;
  bool is_ready_to_transpose_ = false;
  OwnedVec signs_;
};

}  // namespace sstepcg
