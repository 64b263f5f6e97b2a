// Solves on several threads, beside those on one. The runner lets small systems have many parts.
#include "benchmarks/edges.hpp"
#include "benchmarks/meshes.hpp"
#include "tests/support/columns.hpp"
#include "tests/threads/scoped_threads.hpp"

namespace sstepcg::testing {
namespace {

/// What to do with a new solver, in place of one plain solve.
using Job = std::function<Outcome(Solver&)>;

void check_threads(Mat matrix, const std::string& options, const Job& given = nullptr) {
  CAPTURE(options);
  const auto run = [&](int count) {
    const ScopedThreads threads(count);
    Solver solver(matrix, options);
    const Outcome outcome = given ? given(solver) : solver.solve(consistent_right_side(matrix));
    CHECK(count_in_view(solver, "threads: ") == count);
    return outcome;
  };
  const Outcome alone = run(1);
  for (const int count : {2, 3, 8}) {
    CAPTURE(count);
    const std::int64_t jobs_before = shared_jobs();
    const Outcome shared = run(count);
    check_quickly_solved(shared, alone.steps * 11 / 10 + 2);
    // A whole block of steps may be one job.
    CHECK(shared_jobs() - jobs_before > shared.steps / 8);
    if (count == 3) CHECK(run(count).residual == shared.residual);
  }
}

}  // namespace

TEST_CASE("threads take about the steps of one, and repeat to the last bit", "[threads]") {
  for (const char* name : {"poisson", "varcoef", "box27"}) {
    CAPTURE(name);
    check_threads(grid_matrix(name, 22), sstep + fixed_amg);
  }
  for (const char* name : {"p1", "p2", "solid-p1"}) {
    CAPTURE(name);
    check_threads(assemble(*named_mesh(name, name[0] == 's' ? 11 : 17)), sstep + fixed_amg);
  }
  const OwnedMat grid = grid_matrix("varcoef", 18);
  check_threads(grid, sstep + fixed_amg + "-pc_amgjacobi_preset bootcmatch");
  check_threads(grid, sstep + fixed_amg + "-ksp_sstepcg_latency 1e-3");
  for (const std::string& method : all_methods) check_threads(grid, method + jacobi);
  check_threads(grid, sstep + "-ksp_sstepcg_s 4 -ksp_sstepcg_kernels separate");
}

TEST_CASE("threads take edges, scattered unknowns, and colours that no cut follows", "[threads]") {
  const EdgeGrid edges{10};
  const OwnedMat curls = assemble(curl_curl(edges));
  EdgeGeometry geometry = geometry_of(edges, curls);
  check_threads(curls, sstep + fixed_amg, [&](Solver& solver) {
    check(PCAMGJacobiSetDiscreteGradient(solver.pc(), geometry.gradient));
    check(PCSetCoordinates(solver.pc(), 3, length(geometry.coordinates) / 3,
                           geometry.coordinates.data()));
    return solver.solve(consistent_right_side(curls));
  });
  check_threads(assemble(shuffled(diffusion(named_grid("varcoef", 33)), ranks())),
                sstep + fixed_amg);

  // Red and black, on a grid with an odd side.
  const Rule grid = diffusion(named_grid("poisson", 17));
  const Index reds = (grid.rows + 1) / 2;
  const auto coloured = [&](Index row) {
    Row entries = grid.row(row < reds ? 2 * row : 2 * (row - reds) + 1);
    for (auto& entry : entries) entry.first = entry.first / 2 + entry.first % 2 * reds;
    return entries;
  };
  if (ranks() == 1) check_threads(assemble({grid.rows, coloured}), sstep + fixed_amg);
}

TEST_CASE("threads take new values and guesses, while their count changes", "[threads]") {
  for (const Rule& rule :
       {diffusion(named_grid("varcoef", 18)), finite_elements(*named_mesh("p1", 15))}) {
    const OwnedMat matrix = assemble(rule);
    Solver solver(matrix, sstep + amg + "-ksp_guess_type projection");
    int step = 0;
    for (const int count : {3, 3, 3, 8, 1, 2, 8, 3}) {
      CAPTURE(step);
      const ScopedThreads threads(count);
      const OwnedVec scale = make_vector(matrix, [&](Index row) {
        return 1 + (step % 2 == 0 ? 0.02 : 0.4) * std::sin(static_cast<Real>(row) * 1e-3 + step);
      });
      check(MatDiagonalScale(matrix, scale, scale));
      check_quickly_solved(solver.solve(consistent_right_side(matrix, step++ % 3)), 60);
    }
  }
}

TEST_CASE("threads take many columns", "[threads]") {
  const OwnedMat grid = grid_matrix("varcoef", 14);
  const OwnedMat solid = assemble(*named_mesh("solid-p1", 7));
  for (const int count : {2, 3, 8}) {
    const ScopedThreads threads(count);
    check_columns(grid, sstep + fixed_amg, right_sides(grid, 9));
    check_columns(solid, pfcg + fixed_amg, right_sides(solid, 3));
  }
}

}  // namespace sstepcg::testing
