// -sstepcg_offload: a matrix and vectors on the host, and the work on the device.
#include "tests/device/offload.hpp"

#include "kernels/operator/aij_blocks.hpp"
#include "tests/support/columns.hpp"

namespace sstepcg::testing {

TEST_CASE("an offloaded solve gives the direct solver's answer", "[device][offload]") {
  const Rule mesh = finite_elements(*named_mesh("p1", 7));
  const Rule grid = diffusion(named_grid("jump", 9));
  for (const OwnedMat& matrix : {on_host(mesh), on_host(grid, rank() == 0 ? grid.rows : 0)}) {
    const OwnedVec b = consistent_right_side(matrix);
    const OwnedVec expected = direct_solution(matrix, b);
    for (const std::string& options : {sstep + amg, pfcg + jacobi, sstep + "-pc_type pbjacobi ",
                                       cg + amg, sstep + jacobi + "-ksp_sstepcg_kernels cublas "}) {
      for (const char* guess : {"-ksp_initial_guess_nonzero 0", "-ksp_initial_guess_nonzero 1"}) {
        CAPTURE(options, guess);
        Solver solver(matrix, offload + options + petsc_defaults + "-ksp_rtol 1e-12 " + guess);
        const OwnedVec x = make_vector(matrix, uniform);
        CHECK(solver.solve(b, x).reason > 0);
        CHECK(relative_error(x, expected) < 1e-6);
        CHECK(sets_up_on_device(solver) == contains(options, amg));
        CHECK(solves_on_device(solver) == !(contains(options, cg) || contains(options, "cublas")));
      }
    }
  }
}

TEST_CASE("offloading follows edits that change no state", "[device][offload]") {
  for (const std::string& pc : {jacobi, amg}) {
    CAPTURE(pc);
    const OwnedMat matrix = on_host(diffusion(named_grid("varcoef", 8)));
    const OwnedVec b = consistent_right_side(matrix);
    const OwnedVec x = zero_like(b);
    Solver solver(matrix, offload + sstep + pc);
    check_solved(solver.solve(b, x));
    // As a program does through NumPy's views of the arrays.
    const Scalar* load = nullptr;
    check(VecGetArrayRead(b, &load));
    const_cast<Scalar*>(load)[3] += 5;
    check(VecRestoreArrayRead(b, &load));
    check_solved(solver.solve(b, x));

    const CsrView own = view_of(blocks_of(matrix).own);
    const Index* diagonal = std::find(own.column + own.start[7], own.column + own.start[8], 7);
    if (rank() == ranks() - 1) const_cast<Scalar*>(own.value)[diagonal - own.column] *= 1.01;
    check_solved(solver.solve(b, x));
    CHECK(solves_on_device(solver));
  }
}

TEST_CASE("offloading follows new values and a new pattern", "[device][offload]") {
  for (const std::string& options : {sstep + jacobi, sstep + amg, cg + amg}) {
    CAPTURE(options);
    const OwnedMat matrix = on_host(diffusion(named_grid("varcoef", 8)));
    Solver solver(matrix, offload + options);
    check_solved(solver.solve(consistent_right_side(matrix)));
    check(MatCopy(on_host(diffusion(named_grid("jump", 8))), matrix, SAME_NONZERO_PATTERN));
    check_solved(solver.solve(consistent_right_side(matrix)));
    check(
        MatAXPY(matrix, 1, on_host(diffusion(named_grid("box27", 8))), DIFFERENT_NONZERO_PATTERN));
    check_solved(solver.solve(consistent_right_side(matrix)));
  }
}

TEST_CASE("offloading with Dirichlet columns, a null space, a guess and many columns",
          "[device][offload]") {
  const Rule grid = diffusion(named_grid("varcoef", 8));
  const OwnedMat held = on_host(edited(grid, [](Index row, Row& entries) {
    if (row < 64) entries = {{row, 1}};
  }));
  const OwnedMat floating = on_host(diffusion(named_grid("neumann", 8)));
  attach_constant_null_space(floating);
  for (const std::string& pc : {jacobi, amg}) {
    CAPTURE(pc);
    for (Mat matrix : {static_cast<Mat>(held), static_cast<Mat>(floating)}) {
      Solver solver(matrix, offload + sstep + pc + "-ksp_guess_type projection -ksp_rtol 1e-11");
      for (const std::uint64_t seed : {1, 2, 3})
        check_solved(solver.solve(consistent_right_side(matrix, seed)));
      check(KSPSetTolerances(solver, 1e-8, 0, 1e5, 1000));
      CHECK(solver.solve(consistent_right_side(matrix, 2)).steps == 0);
      CHECK(solves_on_device(solver));
    }
    const OwnedMat matrix = on_host(grid);
    check_columns(matrix, offload + sstep + pc, right_sides(matrix, 5, [](Index) { return 1; }));
  }
}

TEST_CASE("an offloaded solve shows its monitors the present x", "[device][offload]") {
  const OwnedMat matrix = on_host(diffusion(named_grid("varcoef", 8)));
  Solver solver(matrix, offload + sstep + amg);
  const auto compare = [](KSP ksp, PetscInt /*step*/, PetscReal norm, void* /*context*/) {
    return guarded([&] {
      Vec x = nullptr;
      check(KSPBuildSolution(ksp, nullptr, &x));
      const Real truth = relative_residual(ksp->pc->mat, ksp->vec_rhs, x) * norm_of(ksp->vec_rhs);
      CHECK(truth == Approx(norm).epsilon(1e-3));
    });
  };
  check(KSPMonitorSet(solver, compare, nullptr, nullptr));
  check_solved(solver.solve(consistent_right_side(matrix)));
  CHECK(solves_on_device(solver));
}

TEST_CASE("an offloaded solve returns the host's x however it ends", "[device][offload]") {
  const OwnedMat matrix = on_host(diffusion(named_grid("varcoef", 8)));
  const OwnedVec b = consistent_right_side(matrix);
  for (const char* ending : {"-ksp_max_it 9", "-ksp_max_it 9 -ksp_norm_type none",
                             "-ksp_rtol 1e-19", "-ksp_rtol 1e-15 -ksp_sstepcg_s 6"}) {
    CAPTURE(ending);
    const OwnedVec expected = zero_like(b);
    const OwnedVec x = zero_like(b);
    const Outcome reference = Solver(matrix, sstep + ending).solve(b, expected);
    Solver solver(matrix, offload + sstep + ending);
    CHECK((solver.solve(b, x).reason > 0) == (reference.reason > 0));
    CHECK(relative_distance(x, expected) < 1e-10);
    CHECK(solves_on_device(solver));
  }
}

TEST_CASE("a solver stays on the host if every step would go there", "[device][offload]") {
  const OwnedMat matrix = on_host(diffusion(named_grid("varcoef", 8)));
  const OwnedVec b = consistent_right_side(matrix);
  Solver with_sor(matrix, offload + sstep + "-pc_type sor");
  check_solved(with_sor.solve(b));
  CHECK(contains(with_sor.view(), "on the host, because the preconditioner takes its vectors"));

  OwnedMat shell;
  check(MatCreateTranspose(matrix, shell.out()));
  Solver with_shell(matrix, offload + sstep + amg);
  check(KSPSetOperators(with_shell, shell, matrix));
  check_solved(with_shell.solve(b));
  CHECK(contains(with_shell.view(), "on the host, because this product with the matrix is"));
  CHECK(sets_up_on_device(with_shell));
}

}  // namespace sstepcg::testing
