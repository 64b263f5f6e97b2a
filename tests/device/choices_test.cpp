// The device's set-up beside the CPU's, with threads for a device.
#include "benchmarks/meshes.hpp"
#include "tests/support/solver.hpp"

namespace sstepcg::testing {
namespace {

Outcome solve_on(int threads, Mat matrix, const std::string& options) {
  check(PetscOptionsSetValue(nullptr, "-device_threads", std::to_string(threads).c_str()));
  Solver solver(matrix, sstep + amg + options);
  const Outcome outcome = solver.solve(consistent_right_side(matrix));
  CHECK(contains(solver.view(), "set up on the device") == (threads > 0));
  check(PetscOptionsClearValue(nullptr, "-device_threads"));
  return outcome;
}

void check_choices(Mat matrix, const std::string& options = "") {
  const Outcome alone = solve_on(1, matrix, options);
  check_quickly_solved(alone, solve_on(0, matrix, options).steps * 6 / 5 + 1);
  CHECK(solve_on(3, matrix, options).residual == alone.residual);
}

}  // namespace

TEST_CASE("a device's choices take few more steps, and the same bits on any threads", "[passes]") {
  for (const char* name : {"p1", "p2", "inclusions", "fibres", "flat", "solid-p1", "solid-p2"}) {
    CAPTURE(name);
    check_choices(assemble(*named_mesh(name, name[0] == 's' ? 9 : 15)));
  }
  check_choices(assemble(discontinuous_elements(*named_mesh("p1", 6))));
  check_choices(grid_matrix("jump", 14));
  check_choices(grid_matrix("varcoef", 12), "-pc_amgjacobi_preset bootcmatch");
  check_choices(assemble(*named_mesh("p1", 12)), "-pc_amgjacobi_coarsening matching");
}

TEST_CASE("a matrix with dense rows is set up on the host, and the view says so", "[passes]") {
  const Rule grid = diffusion(named_grid("poisson", 11));
  const OwnedMat matrix = assemble(edited(grid, [&](Index row, Row& entries) {
    for (Index other = 0; other < (row == 0 ? grid.rows : 1); ++other)
      entries.insert(entries.end(), {{row, 0.01}, {other, -0.01}});
  }));
  Solver solver(matrix, sstep + amg);
  check_solved(solver.solve(consistent_right_side(matrix)));
  CHECK(contains(solver.view(), "on the host, because the matrix has dense rows"));
}

}  // namespace sstepcg::testing
