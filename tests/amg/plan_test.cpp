// The survey and the plan that follows from it, as -ksp_view prints it.
#include "benchmarks/meshes.hpp"
#include "tests/support/hard_systems.hpp"
#include "tests/support/multigrid.hpp"

namespace sstepcg::testing {
namespace {

Plan first_plan_for(Mat matrix, const std::string& options = "") {
  const Solver solver(matrix, sstep + amg + options);
  check(KSPSetUp(solver));
  CHECK(contains(solver.view(), "plan: " + plan_of(solver).description() + "\n"));
  return plan_of(solver);
}

}  // namespace

TEST_CASE("each kind of matrix gets its plan") {
  const OwnedMat grid = assemble(diffusion(named_grid("poisson", 24)));
  const OwnedMat mesh = assemble(*named_mesh("p1", 8));
  const OwnedMat solid = assemble(*named_mesh("solid-p1", 5));
  const std::string paper = "-pc_amgjacobi_preset bootcmatch";
  CHECK(first_plan_for(grid).description() == "Chebyshev sweeps, plain aggregation");
  CHECK(first_plan_for(mesh).description() == "Chebyshev sweeps, smoothed aggregation");
  CHECK(first_plan_for(solid).description() == "Chebyshev sweeps, smoothed aggregation");
  CHECK(first_plan_for(mesh, paper).description() == "Jacobi sweeps, plain aggregation");
  CHECK(first_plan_for(solid, paper).description() == "Jacobi sweeps, smoothed aggregation");
  check(MatShift(grid, 100));
  CHECK(first_plan_for(grid).description() == "the diagonal alone");
  CHECK(first_plan_for(grid, "-pc_amgjacobi_adapt 0").has_levels());
}

TEST_CASE("naming matching changes how nodes are grouped, and nothing else") {
  const std::string fixed = "-pc_amgjacobi_adapt 0 ";
  const std::string matching = fixed + "-pc_amgjacobi_coarsening matching";
  for (const Rule& rule :
       {chain(4000), diffusion(named_grid("box27", 12)), diffusion(named_grid("poisson", 24))}) {
    const OwnedMat matrix = assemble(rule);
    const Plan named = first_plan_for(matrix, matching);
    CHECK(named.description() == first_plan_for(matrix, fixed).description());
    CHECK(named.find<Aggregation>()->smooths_pairs);
  }
}

}  // namespace sstepcg::testing
