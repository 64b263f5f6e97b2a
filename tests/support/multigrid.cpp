#include "tests/support/multigrid.hpp"

#include "pc_amgjacobi/preconditioner.hpp"

namespace sstepcg::testing {
namespace {

const Preconditioner& multigrid_of(const Solver& solver) {
  const NativePreconditioner* found = NativePreconditioner::of(solver.pc());
  if (!found) throw std::logic_error("the solver has no multigrid that is set up");
  return static_cast<const Preconditioner&>(*found);
}

}  // namespace

const Account& account_of(const Solver& solver) { return multigrid_of(solver).account(); }
const Plan& plan_of(const Solver& solver) { return multigrid_of(solver).plan(); }

}  // namespace sstepcg::testing
