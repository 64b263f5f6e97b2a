// One multigrid for the PC's matrix: the arrangement of its unknowns, its levels and their cycle.
#pragma once

#include "kernels/operator/operator.hpp"
#include "kernels/operator/placement.hpp"
#include "pc_amgjacobi/adaptation/decision.hpp"
#include "pc_amgjacobi/adaptation/drift.hpp"
#include "pc_amgjacobi/adaptation/slow_modes.hpp"
#include "pc_amgjacobi/cycle/user_order.hpp"
#include "pc_amgjacobi/input/edge_elements.hpp"
#include "pc_amgjacobi/problem/problem.hpp"

namespace sstepcg {

/// What the user has told the PC.
struct Request {
  AmgSettings settings;
  Coordinates coordinates;
  EdgeElements edges;
  PetscBool offloads = offloads_by_default();
};

/// Every call that reads the matrix is collective, and may throw BadDiagonal.
class Multigrid {
 public:
  /// Surveys the matrix, and builds its first plan. `settings` replace those of the request, and
  /// `modes` are added to the near-null space.
  Multigrid(PC pc, const Request& request, const AmgSettings& settings, Levels levels,
            const SlowModes* modes = nullptr);

  /// Takes new values on the same pattern, as far as choose() says. If the pattern has changed, the
  /// answer is to start anew, or a coarse level no longer fits its aggregates, it returns false,
  /// and the multigrid is of no further use.
  bool refresh(const std::function<Renewal(const NewValues&)>& choose);
  /// Rebuilds the finest level's matrix, which the set-up has released. Costs a pass over the
  /// user's matrix.
  Level finest_level(const SmootherPlan& smoother) const;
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

  const AmgSettings& settings() const { return settings_; }
  const Preset& preset() const { return preset_; }
  Kind kind() const { return kind_; }
  /// The plan that it was built for.
  const Plan& plan() const { return hierarchy_->plan(); }
  /// Whether the diagonal is so dominant that Jacobi's method is sure to be quick.
  bool is_dominant() const { return is_dominant_; }
  /// Whether most rows repeat a stencil, which makes a product on the host about twice as quick.
  bool is_banded() const { return is_banded_; }
  /// Whether the coarse matrices are those of earlier values.
  bool lags() const { return lags_; }
  /// How many slow modes were added to the near-null space.
  int learned_candidates() const { return learned_candidates_; }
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
  AmgSettings settings_;
  Preset preset_;
  Levels levels_;
  Kind kind_ = Kind::small;
  std::optional<Arrangement> arrangement_;
  std::optional<Hierarchy> hierarchy_;
  Drift drift_;
  Cycle cycle_;
  std::optional<UserOrder> user_order_;
  bool is_dominant_ = false;
  bool is_banded_ = false;
  bool lags_ = false;
  int learned_candidates_ = 0;
  bool is_refreshed_ = false;

  Operator operator_;
  bool has_empty_rows_ = false;
  bool is_ready_to_transpose_ = false;
  OwnedVec signs_;
};

}  // namespace sstepcg
