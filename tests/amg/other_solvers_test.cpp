// The multigrid under solvers that are not ours, and inside other solvers.
#include "tests/support/hard_systems.hpp"
#include "tests/support/multigrid.hpp"

namespace sstepcg::testing {
namespace {

/// The rows of one face are replaced by those of the identity, and their columns are left in.
OwnedMat with_dirichlet_rows(Real stiffness) {
  return assemble(edited(diffusion(named_grid("varcoef", 12)), [=](Index row, Row& entries) {
    for (auto& entry : entries) entry.second *= stiffness;
    if (row < 144) entries = {{row, 1}};
  }));
}

/// Rows 100 to 109 and their columns are scaled by `share`.
Rule eroded(Real share) {
  const auto is_eroded = [](Index row) { return row >= 100 && row < 110; };
  return edited(diffusion(named_grid("poisson", 10)), [=](Index row, Row& entries) {
    for (auto& [column, value] : entries) value *= is_eroded(row) || is_eroded(column) ? share : 1;
  });
}

Rule layered(int weak_axis) {
  Grid grid = named_grid("poisson", 18);
  grid.conductance = [=](const auto& from, const auto& to) {
    return from[weak_axis] != to[weak_axis] ? 1e-3 : 1;
  };
  return diffusion(grid);
}

}  // namespace

TEST_CASE("a fixed number of inner steps stays one operator through the outer solve") {
  const OwnedMat matrix = assemble(tied_grid(1e4));
  const OwnedVec b = even_load(matrix);
  for (const std::string inner : {"richardson -ksp_ksp_max_it 2", "chebyshev -ksp_ksp_max_it 3",
                                  "cg -ksp_ksp_max_it 20", "sstepcg -ksp_ksp_max_it 20"}) {
    CAPTURE(inner);
    Solver solver(matrix,
                  "-ksp_type fgmres -pc_type ksp -ksp_ksp_pc_type amgjacobi -ksp_max_it 40 "
                  "-ksp_ksp_rtol 1e-14 -ksp_ksp_type " +
                      inner);
    const OwnedVec before = zero_like(b);
    const OwnedVec after = zero_like(b);
    for (const Real scale : {1.0, 2.0}) {
      check(MatScale(matrix, scale));
      check(PCApply(solver.pc(), b, before));
      solver.solve(b);
      check(PCApply(solver.pc(), b, after));
      CHECK(relative_distance(after, before) < 1e-9);
    }
  }
}

TEST_CASE("MINRES around two Richardson steps is right after a crack") {
  const OwnedMat matrix = assemble(cracked(16, 1));
  const OwnedVec b = even_load(matrix);
  Solver solver(matrix,
                "-ksp_type minres -ksp_norm_type preconditioned -ksp_rtol 1e-11 -pc_type ksp "
                "-ksp_ksp_type richardson -ksp_ksp_max_it 2 -ksp_ksp_pc_type amgjacobi");
  solver.solve(b);
  check(MatCopy(assemble(cracked(16, 1e-3)), matrix, SAME_NONZERO_PATTERN));
  const Outcome outcome = solver.solve(b);
  CHECK(outcome.reason > 0);
  CHECK(outcome.residual < 1e-6);
}

TEST_CASE("a block's aggregates follow an anisotropy that turns") {
  const OwnedMat matrix = assemble(layered(0));
  const OwnedVec b = even_load(matrix);
  const std::string options = cg + "-pc_type bjacobi -sub_pc_type amgjacobi";
  Solver solver(matrix, options);
  solver.solve(b);
  check(MatCopy(assemble(layered(2)), matrix, SAME_NONZERO_PATTERN));
  CHECK(solver.solve(b).steps == Solver(matrix, options).solve(b).steps);
}

TEST_CASE("PCApplyTranspose is the transpose, also where the matrix is not symmetric") {
  const OwnedMat convection =
      assemble(edited(diffusion(named_grid("varcoef", 12)), [](Index row, Row& entries) {
        for (auto& [column, value] : entries) value *= column == row + 1 ? 0.5 : 1;
      }));
  const OwnedMat rows = with_dirichlet_rows(1);
  const OwnedMat symmetric = grid_matrix("varcoef", 12);
  for (Mat matrix : std::initializer_list<Mat>{symmetric, rows, convection}) {
    const Solver solver(matrix, amg);
    const OwnedVec x = make_vector(matrix, [](Index row) { return uniform(row); });
    const OwnedVec y = make_vector(matrix, [](Index row) { return uniform(3 * row + 9999); });
    const OwnedVec image = zero_like(x);
    for (int values = 0; values < 2; ++values) {
      Scalar forward = 0;
      Scalar backward = 0;
      check(PCApplyTranspose(solver.pc(), y, image));
      check(VecTDot(image, x, &backward));
      check(PCApply(solver.pc(), x, image));
      check(VecTDot(image, y, &forward));
      CHECK(std::abs(forward - backward) < 1e-6 * std::abs(forward));
      check(MatShift(matrix, 0.01));
    }
  }
}

TEST_CASE("Dirichlet rows of 1 beside a stiff matrix hurt neither CG nor GMRES") {
  const OwnedMat matrix = with_dirichlet_rows(2e5);
  const OwnedVec b =
      make_vector(matrix, [](Index row) { return row < 144 ? 1 + uniform(row) : 0; });
  for (const std::string type : {"sstepcg", "cg", "gmres", "fgmres"}) {
    CAPTURE(type);
    const Outcome outcome =
        Solver(matrix,
               amg + "-ksp_rtol 1e-5 -ksp_converged_use_initial_residual_norm 1 -ksp_type " + type)
            .solve(b);
    CHECK(outcome.reason > 0);
    CHECK(outcome.residual < 2e-5);
  }
}

TEST_CASE("only a method that needs symmetry is given the Dirichlet values") {
  const OwnedMat matrix = with_dirichlet_rows(1);
  const OwnedVec b = even_load(matrix);
  for (const std::string type : {"cg", "minres", "gmres", "bcgs", "cgs", "richardson"}) {
    CAPTURE(type);
    Solver solver(matrix, amg + petsc_defaults + "-ksp_type " + type);
    bool has_guess = false;
    const auto look = [](KSP ksp, PetscInt step, PetscReal /*norm*/, void* seen) {
      if (step == 0) *static_cast<bool*>(seen) = !ksp->guess_zero || norm_of(ksp->vec_sol) > 0;
      return PETSC_SUCCESS;
    };
    check(KSPMonitorSet(solver, look, &has_guess, nullptr));
    const OwnedVec x = zero_like(b);
    CHECK(solver.solve(b, x).reason > 0);
    CHECK(relative_error(x, direct_solution(matrix, b)) < 1e-3);
    CHECK(has_guess == (type == "cg" || type == "minres"));
  }
}

TEST_CASE("a preconditioner outlives a KSP whose solve was cut short", "[errors]") {
  const OwnedMat matrix = grid_matrix("poisson", 8);
  const OwnedVec b = even_load(matrix);
  Owned<PC, PCDestroy> pc;
  {
    const Solver solver(matrix, cg + amg);
    check(PetscObjectReference(object(*pc.out() = solver.pc())));
    const auto refuse = [](KSP, PetscInt, PetscReal, void*) {
      return PetscErrorCode{PETSC_ERR_USER};
    };
    check(KSPMonitorSet(solver, refuse, nullptr, nullptr));
    CHECK(!error_of([&] { check(KSPSolve(solver, even_load(matrix), zero_like(b))); }).empty());
  }
  const OwnedVec x = zero_like(b);
  check(PCApply(pc, b, x));
  CHECK(relative_error(x, direct_solution(matrix, b)) < 0.6);
}

TEST_CASE("coordinates that are given again leave a reused preconditioner as it is") {
  const Beam beam = make_beam(4, 12);
  const OwnedVec b = even_load(beam.matrix);
  const Scalar* entries = nullptr;
  check(VecGetArrayRead(beam.coordinates, &entries));
  std::vector<Real> points(local_size(beam.coordinates));
  std::transform(entries, entries + points.size(), points.begin(),
                 [](Scalar entry) { return std::real(entry); });
  check(VecRestoreArrayRead(beam.coordinates, &entries));
  for (const bool is_reused : {true, false}) {
    const Solver solver(beam.matrix, cg + amg);
    check(KSPSetReusePreconditioner(solver, is_reused ? PETSC_TRUE : PETSC_FALSE));
    std::vector<Real> norms;
    for (int step = 0; step < 3; ++step) {
      const OwnedVec x = zero_like(b);
      check(PCSetCoordinates(solver.pc(), 3, length(points) / 3, points.data()));
      check(PCApply(solver.pc(), b, x));
      norms.push_back(norm_of(x));
      check(MatScale(beam.matrix, 2));
      if (is_reused && step == 1) points[0] += 0.1;
    }
    CHECK(norms[2] == Approx(is_reused ? norms[0] : norms[0] / 4));
    CHECK(account_of(solver).set_ups == 1);
  }
}

TEST_CASE("transposed solves of an easy system buy no remedy") {
  // So many solves on a smaller mesh would repay a factor.
  const OwnedMat matrix = assemble(*named_mesh("p1", 24));
  const OwnedVec b = even_load(matrix);
  Solver solver(matrix, cg + amg);
  for (int solve = 0; solve < 30; ++solve) check(KSPSolveTranspose(solver, b, zero_like(b)));
  check_solved(solver.solve(b));
  CHECK(account_of(solver).moves == 0);
}

TEST_CASE("an error in a monitor leaves the KSP's settings as they were", "[errors]") {
  const OwnedMat matrix = with_dirichlet_rows(1);
  const OwnedVec b = even_load(matrix);
  for (const std::string& method : {cg, sstep}) {
    Solver solver(matrix, method + amg + "-ksp_divtol 1e6");
    const auto refuse = [](KSP, PetscInt, PetscReal, void*) {
      return PetscErrorCode{PETSC_ERR_USER};
    };
    check(KSPMonitorSet(solver, refuse, nullptr, nullptr));
    CHECK(!error_of([&] { check(KSPSolve(solver, even_load(matrix), zero_like(b))); }).empty());
    CHECK(static_cast<KSP>(solver)->guess_zero);
    CHECK(static_cast<KSP>(solver)->divtol == 1e6);
    check(KSPMonitorCancel(solver));
    check_solved(solver.solve(b));
  }
}

TEST_CASE("good values after a NaN need no KSPSetOperators") {
  const OwnedMat good = grid_matrix("poisson", 8);
  for (const std::string& method : {cg, sstep}) {
    const OwnedMat matrix = grid_matrix("poisson", 8);
    Solver solver(matrix, method + amg);
    check_solved(solver.solve(even_load(good)));
    check(MatShift(matrix, NAN));
    CHECK(solver.solve(even_load(good)).reason == KSP_DIVERGED_PC_FAILED);
    check(MatCopy(good, matrix, SAME_NONZERO_PATTERN));
    check_solved(solver.solve(even_load(good)));
  }
}

TEST_CASE("a load on an empty row is refused only if the system really has it") {
  const OwnedMat matrix = assemble(eroded(0));
  const OwnedVec consistent = consistent_right_side(matrix);
  const OwnedVec loaded = even_load(matrix);
  SECTION("Chebyshev's estimate has a random load") {
    check_solved(Solver(matrix, "-ksp_type chebyshev " + amg).solve(consistent));
  }
  SECTION("the transpose's null space removes it") {
    const OwnedVec empty = make_vector(matrix, [](Index row) { return row == 100 ? 1 : 0; });
    Vec basis = empty;
    Owned<MatNullSpace, MatNullSpaceDestroy> space;
    check(MatNullSpaceCreate(comm_of(matrix), PETSC_FALSE, 1, &basis, space.out()));
    check(MatSetTransposeNullSpace(matrix, space));
    check(VecAXPY(consistent, 1, empty));
    for (const std::string& method : {cg, sstep})
      CHECK(Solver(matrix, method + amg).solve(consistent).reason == KSP_CONVERGED_RTOL);
  }
  SECTION("MatRetrieveValues has filled the row") {
    const OwnedMat whole = assemble(eroded(1));
    check(MatSetOption(whole, MAT_NEW_NONZERO_LOCATIONS, PETSC_FALSE));
    check(MatStoreValues(whole));
    check(MatCopy(matrix, whole, SAME_NONZERO_PATTERN));
    Solver solver(whole, sstep + amg);
    CHECK(solver.solve(loaded).reason == KSP_DIVERGED_PC_FAILED);
    check(MatRetrieveValues(whole));
    check_solved(solver.solve(loaded));
  }
}

}  // namespace sstepcg::testing
