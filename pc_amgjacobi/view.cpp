#include "pc_amgjacobi/view.hpp"

#include "kernels/petsc/threads.hpp"

#include "kernels/operator/petsc_matrix.hpp"
#include "pc_amgjacobi/adaptation/account.hpp"

namespace sstepcg {
namespace {

/// Says nothing unless a device has been asked for.
void view_placement(PetscViewer viewer, Mat matrix, const Multigrid& multigrid) {
  const Device* device = multigrid.space().kernels().executor().device();
  if (!multigrid.refusal().empty())
    return print_line(viewer, "set up and applied on the host, " + multigrid.refusal());
  if (!device) return view_foreign_device(viewer, matrix);
  const std::vector<LevelSummary>& levels = multigrid.hierarchy().summary();
  const auto first = std::find_if(levels.begin(), levels.end(),
                                  [](const LevelSummary& level) { return level.is_on_host; });
  const std::string reason =
      first != levels.end() && first->has_dense_rows ? "has dense rows" : "is small";
  print_line(viewer, first == levels.end() ? "set up on the device"
                     : first == levels.begin()
                         ? "set up on the host, because the matrix " + reason
                         : "set up on the device, and on the host from level " +
                               std::to_string(first - levels.begin()) + ", which " + reason);
  if (!is_aij(matrix))
    print_line(viewer, "the entries were read on the host, because the matrix is not AIJ");
  if (multigrid.arrangement().took_host())
    print_line(viewer, "the nodes were found on the host, because the rows are not in whole nodes");
  if (reduce_all(comm_of(matrix), static_cast<Real>(device->spilled_bytes()), MPI_MAX) > 0)
    print_line(viewer, "some levels spill into host memory, for want of device memory");
}

void view_levels(PetscViewer viewer, const Arrangement& arrangement, const Hierarchy& hierarchy,
                 const Cycle& cycle, const Plan& plan) {
  const bool has_sweeps = !plan.smoother.is_diagonal_alone && plan.smoother.sweeps > 0;
  std::vector<LevelSummary> levels = hierarchy.summary();
  if (!plan.has_levels()) levels.resize(1);
  const bool is_reordered = arrangement.numbering()->ordering() != nullptr;
  if (lacks_rotations(arrangement, hierarchy)) print_line(viewer, rotations_advice);
  if (arrangement.dropped())
    print_line(viewer, "many stored entries are zero to rounding, and are left out");
  if (arrangement.node_size() > 1 || is_reordered) {
    print_line(viewer, "unknowns: " + std::to_string(arrangement.node_size()) + " to a node" +
                           (arrangement.embedding() ? ", gathered" : "") +
                           (is_reordered ? ", reordered" : ""));
  }
  check(PetscViewerASCIIPrintf(
      viewer, "  level         rows       nonzeros  ranks  visits  block  sweeps  coarsening\n"));
  Real rows = 0;
  Real entries = 0;
  std::string sharing;
  for (int k = 0; k < length(levels); ++k) {
    const Smoother* smoother = cycle.smoother(k);
    const bool is_coarsest = k + 1 == length(levels) || hierarchy.is_coarsest(k);
    std::string method = is_coarsest ? "none" : hierarchy.transfer(k).kind().method;
    if (k > 0 && hierarchy.finer_level(k) != k - 1)
      method += "; corrects level " + std::to_string(hierarchy.finer_level(k));
    check(PetscViewerASCIIPrintf(viewer, "  %5d %12" PetscInt_FMT " %14.0f %6d %7d %6d %7d  %s\n",
                                 k, levels[k].rows, levels[k].entries, levels[k].ranks,
                                 cycle.visits(k), levels[k].node_size,
                                 smoother && has_sweeps ? smoother->sweeps() : 0, method.c_str()));
    if (smoother && has_sweeps && smoother->shares_exchanges()) sharing += " " + std::to_string(k);
    rows += static_cast<Real>(levels[k].rows);
    entries += levels[k].entries;
  }
  if (!sharing.empty()) print_line(viewer, "sweeps share an exchange on levels:" + sharing);
  check(PetscViewerASCIIPrintf(
      viewer, "  grid complexity: %.3f, operator complexity: %.3f, coarsest level: %s\n",
      rows / std::max<Real>(static_cast<Real>(levels[0].rows), 1),
      entries / std::max<Real>(levels[0].entries, 1),
      plan.smoother.is_diagonal_alone                                          ? "diagonal"
      : !plan.has_levels() || hierarchy.is_solved_directly(length(levels) - 1) ? "direct"
                                                                               : "smoothed"));
}

}  // namespace

void view_plan(PetscViewer viewer, Mat matrix, const BuiltPlan& built) {
  const Multigrid& multigrid = *built.multigrid;
  const Plan& plan = built.plan;
  print_line(viewer, "plan: " + plan.description());
  if (multigrid.is_refreshed() && plan.has_levels())
    print_line(viewer, "the aggregates were made for earlier values");
  if (multigrid.lags()) {
    print_line(viewer, multigrid.hierarchy().can_rescale()
                           ? "so were the coarse matrices, which are rescaled"
                           : "so were the coarse matrices");
  }
  if (multigrid.learned_candidates() > 0) {
    print_line(viewer, "near-null vectors learned from the slow modes: " +
                           std::to_string(multigrid.learned_candidates()));
  }
  if (built.exact_rows) {
    const FactorSize& size = built.exact_rows->size();
    print_line(
        viewer,
        rounded_text(size.rows) +
            (plan.has_levels() ? " slow rows are" : " rows, in place of the coarse levels, are") +
            " solved exactly on one host core, by " + name_of(built.exact_rows->package()));
  }
  view_placement(viewer, matrix, multigrid);
  if (multigrid.space().kernels().on_host()) view_threads(viewer);
  view_levels(viewer, multigrid.arrangement(), multigrid.hierarchy(), multigrid.cycle(), plan);
}

}  // namespace sstepcg
