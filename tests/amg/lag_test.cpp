// Coarse matrices that lag behind the values: how they are rescaled, and how a bad bet is left.
#include "benchmarks/meshes.hpp"
#include "tests/support/columns.hpp"
#include "tests/support/multigrid.hpp"

namespace sstepcg::testing {
namespace {

const std::string both = sstep + amg;

bool is_rescaled(const Solver& solver) { return contains(solver.view(), "which are rescaled"); }

/// From 1/√contrast to √contrast, in waves that the seed chooses.
std::function<Real(const Place&)> waves(Real contrast, std::uint64_t seed, Real sharpness = 1) {
  return [=](const Place& at) {
    Real wave = 1;
    for (int axis = 0; axis < 3; ++axis)
      wave *= std::cos((2 + 3 * uniform(9 * seed + axis)) * at[axis] + 6 * uniform(seed + axis));
    return std::pow(contrast, std::tanh(sharpness * wave) / std::tanh(sharpness) / 2);
  };
}

void give_stiffness(Mat matrix, Mesh mesh, std::function<Real(const Place&)> stiffness) {
  mesh.stiffness = std::move(stiffness);
  check(MatCopy(assemble(mesh), matrix, SAME_NONZERO_PATTERN));
}

}  // namespace

TEST_CASE("rescaled levels follow a smooth coefficient in about the steps of new ones") {
  for (const bool is_held : {true, false}) {
    for (const std::string& options : {both, pfcg + amg + "-ksp_sstepcg_latency 5e-4"}) {
      CAPTURE(is_held, options);
      Mesh mesh = *named_mesh("p1", 16);
      mesh.is_held = is_held;
      const OwnedMat matrix = assemble(mesh);
      if (!is_held) attach_constant_null_space(matrix);
      Solver solver(matrix, options);
      check_solved(solver.solve(consistent_right_side(matrix)));
      give_stiffness(matrix, mesh, waves(100, 1));
      check_quickly_solved(solver.solve(consistent_right_side(matrix)),
                           solve(matrix, options).steps + 3);

      const OwnedMat loads = right_sides(matrix, 3);
      const OwnedMat x = copy_of(loads);
      check(KSPMatSolve(solver, loads, x));
      CHECK(relative_residual(matrix, column_of(loads, 2, matrix), column_of(x, 2, matrix)) < 1e-8);
      CHECK(is_rescaled(solver));
    }
  }
}

TEST_CASE("lagging levels never make the preconditioned norm accept a worse answer") {
  const Mesh mesh = *named_mesh("p1", 12);
  int rescaled = 0;
  for (std::uint64_t seed = 0; seed < 8; ++seed) {
    CAPTURE(seed);
    const OwnedMat matrix = assemble(mesh);
    const std::string options = both + norm_types[0];
    Solver solver(matrix, options);
    solver.solve(consistent_right_side(matrix));
    for (const Real contrast : {2.0, 8.0, 40.0, 300.0}) {
      give_stiffness(matrix, mesh, waves(contrast, seed, seed % 2 == 0 ? 1 : 4));
      const Outcome outcome = solver.solve(consistent_right_side(matrix));
      const Outcome fresh = solve(matrix, options);
      CHECK(outcome.reason > 0);
      CHECK(outcome.residual < 30 * fresh.residual);
      CHECK(outcome.steps <= 2 * fresh.steps);
      rescaled += is_rescaled(solver) ? 1 : 0;
    }
  }
  CHECK(rescaled >= 8);
}

TEST_CASE("a grid whose values keep changing gets smoothed aggregates, and keeps them") {
  const OwnedMat matrix = assemble(diffusion(named_grid("varcoef", 24)));
  const OwnedVec b = make_vector(matrix, [](Index /*row*/) { return 1; });
  Solver solver(matrix, both);
  const Index plain_steps = solver.solve(b).steps;
  CHECK(contains(solver.view(), "matching, plain"));
  for (int step = 0; step < 16; ++step) {
    check(MatScale(matrix, step % 2 == 0 ? 3 : 0.5));
    check_solved(solver.solve(b));
  }
  CHECK(solver.solve(b).steps < plain_steps);
  CHECK(!contains(solver.view(), "matching, plain"));
  check(MatCopy(assemble(diffusion(named_grid("aniso", 24))), matrix, SAME_NONZERO_PATTERN));
  check_solved(solver.solve(b));
  CHECK(account_of(solver).set_ups == 3);
  CHECK(!contains(solver.view(), "matching, plain"));
}

TEST_CASE("coarse matrices do not lag behind a mass term that the diagonal barely shows") {
  const Mesh mesh{{3, 3, 600}, {1, 1, 200}};
  for (const auto& [mass, set_ups] : {std::pair(0.001, 1), {0.0, 2}}) {
    const OwnedMat matrix = assemble(mesh);
    check(MatShift(matrix, 0.02));
    const OwnedVec b = make_vector(matrix, [](Index row) { return uniform(row); });
    const std::string options = both + "-ksp_rtol 1e-6";
    Solver solver(matrix, options);
    solver.solve(b);
    check(MatCopy(assemble(mesh), matrix, SAME_NONZERO_PATTERN));
    check(MatShift(matrix, mass));
    const Outcome outcome = solver.solve(b);
    INFO(solver.view());
    CHECK(outcome.residual <= 1e-6);
    CHECK(outcome.steps <= 2 * Solver(matrix, options).solve(b).steps);
    CHECK(account_of(solver).lagged == 0);
    CHECK(account_of(solver).set_ups == set_ups);
  }
}

TEST_CASE("a lag outlives PETSc's own test, which applies the preconditioner to b") {
  const OwnedMat matrix = assemble(*named_mesh("p1", 12));
  const OwnedVec x = zero_like(consistent_right_side(matrix));
  Solver solver(matrix, both + petsc_defaults + "-ksp_initial_guess_nonzero 1");
  for (int step = 0; step < 4; ++step) {
    const OwnedVec b = consistent_right_side(matrix, step);
    CHECK(solver.solve(b, x).reason > 0);
    CHECK(relative_error(x, direct_solution(matrix, b)) < 1e-4);
    check(MatScale(matrix, 1.1));
  }
  CHECK(account_of(solver).lagged == 3);
}

}  // namespace sstepcg::testing
