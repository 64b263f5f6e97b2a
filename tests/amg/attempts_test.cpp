// A solve in which the multigrid changes must still be one solve to its user.
#include "pc_amgjacobi/adaptation/factor_cost.hpp"
#include "tests/support/address_limit.hpp"
#include "tests/support/columns.hpp"
#include "tests/support/hard_systems.hpp"
#include "tests/support/multigrid.hpp"
#include "tests/threads/scoped_threads.hpp"

namespace sstepcg::testing {
namespace {

const std::string hard = amg + "-ksp_rtol 1e-6 -ksp_divtol 1e20 ";

bool has_moved(const Solver& solver) { return account_of(solver).moves > 0; }

Real preconditioned_norm(PC pc, Vec vector, bool is_natural) {
  const OwnedVec image = zero_like(vector);
  check(PCApply(pc, vector, image));
  Scalar energy = 0;
  check(VecDot(vector, image, &energy));
  return is_natural ? std::sqrt(std::abs(energy)) : norm_of(image);
}

/// Without such a package, only a small factor pays.
bool has_supernodes() { return package_for(HUGE_VAL) != Package::petsc; }

}  // namespace

TEST_CASE("monitors and the history hear of each step once, across a restart") {
  const OwnedMat matrix = assemble(tied_grid(1e6));
  for (const std::string& method : all_methods) {
    CAPTURE(method);
    Solver solver(matrix, method + hard);
    std::vector<Index> heard;
    const auto listen = [](KSP, PetscInt step, PetscReal, void* list) -> PetscErrorCode {
      static_cast<std::vector<Index>*>(list)->push_back(step);
      return PETSC_SUCCESS;
    };
    check(KSPMonitorSet(solver, listen, &heard, nullptr));
    check(KSPSetResidualHistory(solver, nullptr, 1000, PETSC_TRUE));
    const Outcome outcome = solver.solve(even_load(matrix));
    CHECK(outcome.reason > 0);
    CHECK(has_moved(solver));
    std::vector<Index> expected(outcome.steps + 1);
    std::iota(expected.begin(), expected.end(), 0);
    CHECK(heard == expected);
    CHECK(static_cast<Index>(static_cast<KSP>(solver)->res_hist_len) == outcome.steps + 1);
    CHECK(account_of(solver).steps == outcome.steps);
  }
}

TEST_CASE("the step limit counts the steps of all attempts") {
  const OwnedMat matrix = assemble(tied_grid(1e6));
  Solver solver(matrix, sstep + hard + "-ksp_rtol 0 -ksp_atol 1e-300 -ksp_max_it 30");
  const Outcome outcome = solver.solve(even_load(matrix));
  CHECK(has_moved(solver));
  CHECK(outcome.reason == KSP_DIVERGED_ITS);
  CHECK(outcome.steps == 30);
}

TEST_CASE("a breakdown deep in a solve leaves its best x to the ordinary cycle") {
  const OwnedMat matrix = assemble(tied_grid(1e3));
  // Multiplies as the matrix does, but for one NaN once the residual is small.
  struct Faulty {
    Mat matrix;
    KSP ksp;
    bool has_failed;
  };
  Solver solver(matrix, pfcg + hard + "-ksp_rtol 1e-14 -ksp_max_it 1000");
  Faulty faulty{matrix, solver, false};
  const auto multiply = [](Mat self, Vec in, Vec out) {
    return guarded([&] {
      Faulty* fault = nullptr;
      check(MatShellGetContext(self, &fault));
      check(MatMult(fault->matrix, in, out));
      KSP ksp = fault->ksp;
      if (fault->has_failed || ksp->its == 0 || ksp->rnorm > 1e-10 * ksp->rnorm0) return;
      fault->has_failed = true;
      ksp->max_it = ksp->its + 3;
      check(fill_with_infinity(out));
    });
  };
  const OwnedVec b = consistent_right_side(matrix);
  solver.solve(b);
  REQUIRE(has_patch(solver));
  OwnedMat shell;
  check(MatCreateShell(PETSC_COMM_WORLD, local_size(b), local_size(b), PETSC_DETERMINE,
                       PETSC_DETERMINE, &faulty, shell.out()));
  check(MatShellSetOperation(shell, MATOP_MULT, reinterpret_cast<void (*)()>(+multiply)));
  check(KSPSetOperators(solver, shell, matrix));
  const OwnedVec x = zero_like(b);
  check(KSPSolve(solver, b, x));
  CHECK(faulty.has_failed);
  CHECK(!has_patch(solver));
  CHECK(relative_residual(matrix, b, x) < 1e-8);
}

TEST_CASE("after a restart the tolerance is relative to b in the new preconditioner's norm") {
  const OwnedMat matrix = rubber_sheet(20);
  const OwnedVec b = even_load(matrix);
  for (const std::string norm : {"preconditioned", "natural"}) {
    CAPTURE(norm);
    Solver solver(matrix, sstep + hard + "-ksp_rtol 1e-8 -ksp_norm_type " + norm);
    const Outcome outcome = solver.solve(b);
    CHECK(has_moved(solver));
    CHECK(outcome.reason == KSP_CONVERGED_RTOL);
    CHECK(static_cast<KSP>(solver)->ttol ==
          Approx(1e-8 * preconditioned_norm(solver.pc(), b, norm == "natural")).epsilon(1e-4));
  }
}

TEST_CASE("a trust region holds across a restart") {
  const OwnedMat matrix = rubber_sheet(20);
  const OwnedVec b = even_load(matrix);
  const OwnedVec x = zero_like(b);
  Solver(matrix, sstep + hard).solve(b, x);
  const Real radius = 0.99 * norm_of(x);
  Solver solver(matrix, sstep + hard);
  using Setter = PetscErrorCode(KSP, PetscReal);
  check(composed<Setter>(static_cast<KSP>(solver), "KSPCGSetRadius_C")(solver, radius));
  CHECK(solver.solve(b, x).reason == KSP_CONVERGED_STEP_LENGTH);
  CHECK(has_moved(solver));
  CHECK(norm_of(x) == Approx(radius).epsilon(1e-9));
}

TEST_CASE("many columns keep their steps and their solutions across a restart") {
  const OwnedMat matrix = assemble(biharmonic(90, 1));
  const OwnedMat b = right_sides(matrix, 11);
  for (const std::string& norm : norm_types) {
    CAPTURE(norm);
    const std::string options = sstep + hard + "-ksp_rtol 1e-9 " + norm;
    const OwnedMat x = copy_of(b);
    const Solver solver(matrix, options);
    check(KSPMatSolve(solver, b, x));
    CHECK(has_moved(solver));
    CHECK(static_cast<KSP>(solver)->reason > 0);
    CHECK(static_cast<KSP>(solver)->its > 16);
    for (Index k = 0; k < 11; ++k)
      CHECK(relative_residual(matrix, column_of(b, k, matrix), column_of(x, k, matrix)) < 1e-8);
  }
}

TEST_CASE("many columns converge when stale aggregates are renewed under them") {
  const OwnedMat matrix = assemble(cracked(20, 1));
  Solver solver(matrix, sstep + amg + "-ksp_rtol 1e-4");
  solver.solve(even_load(matrix));
  check(MatCopy(assemble(cracked(20, 1e-6)), matrix, SAME_NONZERO_PATTERN));
  const OwnedMat b = right_sides(matrix, 4);
  const OwnedMat x = copy_of(b);
  check(KSPMatSolve(solver, b, x));
  CHECK(account_of(solver).set_ups == 2);
  for (Index k = 0; k < 4; ++k)
    CHECK(relative_residual(matrix, column_of(b, k, matrix), column_of(x, k, matrix)) < 1.001e-4);
}

TEST_CASE("a factor takes symmetric values on a pattern that is not symmetric") {
  const ScopedThreads alone(1);
  const Rule plate = biharmonic(90, 1);
  const OwnedMat matrix = assemble(edited(plate, [&](Index row, Row& entries) {
    if (row % 7 == 0) entries.emplace_back((row + 321) % plate.rows, 1e-17);
  }));
  Solver solver(matrix, sstep + hard);
  CHECK(solver.solve(even_load(matrix)).residual < 1.001e-6);
  // A factor on one rank gives way to learning if it is LU, or if more cores would wait for it.
  if (has_supernodes() && std::is_same_v<Scalar, Real> && ranks() <= 2)
    CHECK(has_whole_factor(solver));
}

TEST_CASE("a factor takes a singular system, in the preconditioned norm") {
  for (const Index side : {20, has_supernodes() ? 44 : 24}) {
    CAPTURE(side);
    const OwnedMat matrix = assemble(
        Mesh{{1, side, side}, {1.0 / side, 1, 1}, Element::linear, nullptr, 3, 0.49995, false});
    Solver solver(matrix, sstep + amg + "-ksp_norm_type preconditioned -ksp_rtol 1e-7");
    const Outcome outcome = solver.solve(consistent_right_side(matrix));
    INFO(solver.view());
    CHECK(outcome.reason > 0);
    CHECK(outcome.residual < 1e-6);
    CHECK(has_whole_factor(solver));
  }
}

#if !defined(__SANITIZE_ADDRESS__) && defined(__linux__)
TEST_CASE("a factor that lacks memory on one rank leaves the cycle as it was", "[long]") {
  const OwnedMat matrix = rubber_sheet(56);
  const OwnedVec b = even_load(matrix);
  const Outcome plain = Solver(matrix, sstep + hard + "-pc_amgjacobi_adapt 0").solve(b);
  Solver solver(matrix, sstep + hard);
  check(KSPSetUp(solver));
  std::optional<AddressLimit> limit;
  if (rank() == 0) limit.emplace(40 << 20);
  const Outcome outcome = solver.solve(b);
  limit.reset();
  INFO(solver.view());
  CHECK(contains(solver.view(), "not made, for want of memory"));
  CHECK(outcome.reason > 0);
  CHECK(outcome.steps <= plain.steps + plain.steps / 10);
}
#endif

TEST_CASE("a diagonal that has become zero unseen fails no move and raises no error") {
  const OwnedMat matrix = assemble(tied_grid(1e6));
  const OwnedVec b = even_load(matrix);
  const OwnedVec diagonal = zero_like(b);
  check(MatGetDiagonal(matrix, diagonal));
  check(MatSetOption(matrix, MAT_NEW_NONZERO_LOCATIONS, PETSC_FALSE));
  if (rank() == 0) check(MatSetValue(matrix, 500, 500, 0, INSERT_VALUES));
  check(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  check(MatStoreValues(matrix));
  check(MatDiagonalSet(matrix, diagonal, INSERT_VALUES));
  Solver solver(matrix, cg + hard);
  CHECK(solver.solve(b).reason > 0);
  check(MatRetrieveValues(matrix));
  CHECK(solver.solve(b).reason < 0);
  CHECK(contains(solver.view(), "zero or missing diagonal"));
}

TEST_CASE("stiff rows on a stencil are not rounded beside their patch") {
  constexpr Index side = 64;
  const Rule membrane = rough_plane(side, 0.1);
  const Rule rods = gram(membrane.rows, 1e-3, [](Index row) {
    std::vector<Row> terms;
    for (Index middle = row - 1; middle <= row + 1; ++middle) {
      const Real root = std::sqrt(row / side % 32 == 12 ? 2e7 * (1 + uniform(middle)) : 1e-3);
      if (middle / side == row / side && middle % side > 0 && middle % side < side - 1)
        terms.push_back({{middle - 1, root}, {middle, -2 * root}, {middle + 1, root}});
    }
    return terms;
  });
  const Rule both = edited(membrane, [&](Index row, Row& entries) {
    for (const auto& entry : rods.row(row)) entries.push_back(entry);
  });
  const OwnedMat matrix = assemble(both);
  const OwnedVec b = make_vector(matrix, [](Index row) { return uniform(row) - 0.5; });
  Solver solver(matrix, sstep + hard + "-ksp_norm_type preconditioned");
  solver.solve(b);
  INFO(solver.view());
  CHECK(has_patch(solver));
  const std::string form = std::is_same_v<Scalar, Real> ? "stencil" : "compressed rows";
  CHECK(contains(solver.view(), "the preconditioner's packed copy of the matrix, in " + form));
  CHECK(solver.solve(b).steps <= 15);
}

}  // namespace sstepcg::testing
