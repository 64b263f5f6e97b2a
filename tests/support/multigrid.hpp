// What a solver's multigrid has done, and the plan that it has now.
#pragma once

#include "pc_amgjacobi/adaptation/account.hpp"
#include "pc_amgjacobi/plan/plan.hpp"
#include "tests/support/solver.hpp"

namespace sstepcg::testing {

// The multigrid must be set up.
const Account& account_of(const Solver& solver);
const Plan& plan_of(const Solver& solver);

inline bool has_diagonal_alone(const Solver& solver) {
  return plan_of(solver).smoother.is_diagonal_alone;
}
/// KSPCG with this solver's preconditioner, which is Jacobi or the multigrid. Ours may take the
/// diagonal alone where KSPCG would be given levels.
inline std::string cg_like(const Solver& solver) {
  return cg + (has_type(solver.pc(), {PCJACOBI}) || has_diagonal_alone(solver) ? jacobi : amg);
}
inline bool has_patch(const Solver& solver) {
  return plan_of(solver).find<ExactSolve>() && plan_of(solver).has_levels();
}
inline bool has_whole_factor(const Solver& solver) {
  return plan_of(solver).find<ExactSolve>() && !plan_of(solver).has_levels();
}

}  // namespace sstepcg::testing
