// KSPMatSolve and PCMatApply.
#include "tests/support/columns.hpp"

#include "benchmarks/meshes.hpp"
#include "benchmarks/network.hpp"

namespace sstepcg::testing {
namespace {

OwnedMat solid() { return assemble(Mesh{{3, 3, 9}, {1, 1, 3}, Element::linear, nullptr, 3}); }

KSPConvergedReason reason_for(Mat matrix, const std::string& options, Mat b, Mat x) {
  const Solver solver(matrix, options);
  check(KSPMatSolve(solver, b, x));
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  check(KSPGetConvergedReason(solver, &reason));
  return reason;
}

}  // namespace

TEST_CASE("each column meets its own tolerance, with zero and repeated columns among them") {
  const OwnedMat matrix = grid_matrix("varcoef", 7);
  const auto scale = [](Index k) { return k == 2 ? 0 : std::pow(1e3, k - 4); };
  for (const Index count : {1, 3, 8, 13}) {
    const OwnedMat b = right_sides(matrix, count, scale, [](Index k) { return k % 5; });
    check_columns(matrix, sstep + jacobi, b);
    check_columns(matrix, pfcg + amg + "-ksp_initial_guess_nonzero 1", b);
  }
  const OwnedMat b = right_sides(matrix, 6);
  for (const std::string& norm : norm_types) check_columns(matrix, sstep + amg + norm, b);
  for (const char* other : {"-pc_type none", "-pc_type sor", "-ksp_matsolve_batch_size 4"})
    check_columns(matrix, sstep + other, b);
}

TEST_CASE("columns of solids, of scattered unknowns, and with a null space") {
  const OwnedMat bar = solid();
  for (const std::string& pc : {amg, std::string("-pc_type pbjacobi")})
    check_columns(bar, sstep + pc, right_sides(bar, 5));
  const OwnedMat scattered = assemble(shuffled(diffusion(named_grid("varcoef", 36)), ranks()));
  check_columns(scattered, sstep + amg, right_sides(scattered, 2));
  check_cycle_on_columns(scattered, 2);
  const OwnedMat singular = grid_matrix("neumann", 6);
  attach_constant_null_space(singular);
  check_columns(singular, sstep + amg, right_sides(singular, 3));
}

TEST_CASE("columns that need few steps drop out, and the rest go on") {
  // Column k has 3k + 1 of the eigenvectors, and so needs as many steps.
  const OwnedMat matrix = assemble(diagonal_rule(40, [](Index row) { return 1 + row; }));
  const OwnedMat b = right_sides(matrix, 8);
  for (Index k = 0; k < 8; ++k) {
    check(VecCopy(make_vector(matrix, [=](Index row) { return row <= 3 * k ? 1 : 0; }),
                  DenseColumn(b, k, Access::write)));
  }
  check_columns(matrix, pfcg + "-pc_type none", b);
}

TEST_CASE("columns share their reductions and exchanges") {
  const OwnedMat matrix = grid_matrix("varcoef", 12);
  const OwnedMat b = right_sides(matrix, 8);
  const OwnedMat x = copy_of(b);
  const Solver solver(matrix, pfcg);
  check(KSPSetUp(solver));
  network::take_counts();
  check(KSPMatSolve(solver, b, x));
  const network::Counts counts = network::take_counts();
  PetscInt steps = 0;
  check(KSPGetIterationNumber(solver, &steps));
  CHECK(counts.reductions < 2 * steps);
  CHECK(counts.exchanges < 2 * steps);
}

TEST_CASE("one bad column gives its reason, and spoils no other") {
  const OwnedMat matrix = grid_matrix("varcoef", 6);
  const OwnedMat b = right_sides(matrix, 5, [](Index k) { return k == 1 ? std::nan("") : 1; });
  const OwnedMat x = copy_of(b);
  for (const std::string& pc : {jacobi, amg}) {
    CHECK(reason_for(matrix, sstep + pc, b, x) == KSP_DIVERGED_NANORINF);
    for (const Index k : {0, 2, 4})
      CHECK(relative_residual(matrix, column_of(b, k, matrix), column_of(x, k, matrix)) <= 1e-8);
  }
  const OwnedMat sound = right_sides(matrix, 5);
  CHECK(reason_for(matrix, sstep + "-ksp_max_it 9", sound, x) == KSP_DIVERGED_ITS);
  CHECK(reason_for(matrix, sstep + "-ksp_rtol 1e-20", sound, x) == KSP_CONVERGED_HAPPY_BREAKDOWN);
  check(MatShift(matrix, -20));
  CHECK(reason_for(matrix, sstep + "-pc_type none", sound, x) == KSP_DIVERGED_INDEFINITE_MAT);
}

TEST_CASE("PCMatApply is PCApply on each column") {
  for (const Index count : {1, 4, 9, 14}) check_cycle_on_columns(grid_matrix("jump", 10), count);
  check_cycle_on_columns(solid(), 6);
  const Rule rule = diffusion(named_grid("varcoef", 6));
  check_cycle_on_columns(assemble(rule, PETSC_COMM_WORLD, rank() == 0 ? rule.rows : 0), 3);
}

}  // namespace sstepcg::testing
