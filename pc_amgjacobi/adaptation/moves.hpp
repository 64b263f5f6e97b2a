// The ways in which the adaptation may change the plan. moves.cpp has a row for each.
#pragma once

#include "pc_amgjacobi/adaptation/decision.hpp"
#include "pc_amgjacobi/plan/plan.hpp"
#include "pc_amgjacobi/settings.hpp"

namespace sstepcg {

class Plans;

/// What a move costs, as far as the matrix shows.
struct Price {
  /// Infinite if the move cannot be made.
  Real entry = HUGE_VAL;
  Real work_per_step = 0;
  /// If positive, `entry` is only a guess, and a look at the matrix of this much work must
  /// come first.
  Real look = 0;
};

/// What the job has shown so far. The rates are in steps for each digit.
struct Evidence {
  Real rate;
  Real rate_of_new_aggregates;
  Real rate_without_lag;
  Real digits_of_solve;
  /// Whether Pmat is the system's matrix, so that its factor would solve the system.
  bool factor_is_exact;
};

/// A new multigrid for the present values.
struct SetUp {
  AmgSettings settings;
  /// Whether the slow modes of the present cycle join the near-null space.
  bool learns_candidates = false;
};

/// A plan for the multigrid in use, or else a new multigrid with the plan that its survey gives.
using Proposal = std::variant<Plan, SetUp>;

struct MoveRule {
  /// For -ksp_view.
  const char* name;
  /// A remedy is for a matrix on which new levels are slow. The other moves lead to such levels.
  bool is_remedy;
  /// The steps that an attempt must take before its forecast may bring the move about. With 0, the
  /// whole solve must be overdue, since a solid's residual grows at first.
  Real steps_of_evidence;
  /// Given the plan and the settings for which the multigrid in use was set up.
  Proposal (*propose)(const Plan& first, const AmgSettings& settings);
  Price (*price)(const Plans& plans);
  Real (*expected_rate)(const Evidence& evidence);
};

const MoveRule& rule_for(Move move);

}  // namespace sstepcg
