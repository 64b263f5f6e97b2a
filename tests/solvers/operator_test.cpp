// Matrix and vector types, and the other ways to drive a KSP.
#include <petsc/private/matimpl.h>

#include "tests/support/solver.hpp"

namespace sstepcg::testing {
namespace {

PetscErrorCode multiply_by_context(Mat shell, Vec in, Vec out) {
  Mat inner = nullptr;
  return guarded([&] {
    check(MatShellGetContext(shell, &inner));
    check(MatMult(inner, in, out));
  });
}

PetscErrorCode multiply_by_shifted(Mat matrix, Vec in, Vec out) {
  return MatMultAdd(matrix, in, in, out);
}

template <class Function>
void set_product(Mat matrix, Function* function) {
  check(MatSetOperation(matrix, MATOP_MULT, reinterpret_cast<void (*)()>(function)));
}

OwnedMat shell_around(Mat inner) {
  OwnedMat shell;
  check(MatCreateShell(comm_of(inner), inner->rmap->n, inner->rmap->n, inner->rmap->N,
                       inner->rmap->N, inner, shell.out()));
  set_product(shell, multiply_by_context);
  return shell;
}

void check_beside_cg(Mat matrix, const std::string& pc) {
  const Outcome reference = solve(matrix, cg + pc);
  for (const std::string& method : robust_methods) {
    CAPTURE(method, pc);
    check_like(solve(matrix, method + pc), reference);
  }
}

}  // namespace

TEST_CASE("BAIJ, SBAIJ, SELL, dense and IS matrices") {
  const Rule rule = diffusion(named_grid("varcoef", 6));
  const OwnedMat aij = assemble(rule);
  check(MatSetOption(aij, MAT_SYMMETRIC, PETSC_TRUE));
  for (const std::string type : {MATBAIJ, MATSBAIJ, MATSELL, MATDENSE, MATIS}) {
    CAPTURE(type);
    OwnedMat matrix;
    if (type == MATSELL) {
      // PETSc 3.18 converts to a parallel SELL matrix wrongly.
      matrix = assemble(rule, PETSC_COMM_WORLD, PETSC_DECIDE, MATSELL);
    } else {
      check(MatConvert(aij, type.c_str(), MAT_INITIAL_MATRIX, matrix.out()));
    }
    check_beside_cg(matrix, jacobi);
    if (type == MATSELL && ranks() > 1 && !converts_parallel_sell) {
      CHECK(contains(error_of([&] { solve(matrix, cg + amg); }), "Pmat"));
      continue;
    }
    check_beside_cg(matrix, amg);
    CHECK(solve(matrix, cg + amg).steps <= solve(aij, cg + amg).steps + 3);
  }
}

TEST_CASE("a nest, with flat vectors and with nested ones") {
  const OwnedMat first = grid_matrix("varcoef", 6);
  const OwnedMat second = grid_matrix("poisson", 5);
  std::array<Mat, 4> blocks = {first, nullptr, nullptr, second};
  OwnedMat nest;
  check(MatCreateNest(PETSC_COMM_WORLD, 2, nullptr, 2, nullptr, blocks.data(), nest.out()));
  for (const std::string& pc : {jacobi, amg}) check_beside_cg(nest, pc);

  check(MatNestSetVecType(nest, VECNEST));
  OwnedVec b;
  check(MatCreateVecs(nest, nullptr, b.out()));
  check(VecSet(b, 1));
  for (const std::string& method : robust_methods) {
    for (const std::string& pc : {std::string("-pc_type none"), amg})
      check_solved(Solver(nest, method + pc).solve(b));
  }
}

TEST_CASE("ghosted vectors") {
  const OwnedMat matrix = grid_matrix("varcoef", 7);
  const PetscInt ghost = static_cast<Mat>(matrix)->rmap->rend % 343;
  OwnedVec b;
  check(VecCreateGhost(PETSC_COMM_WORLD, local_size(consistent_right_side(matrix)), 343, 1, &ghost,
                       b.out()));
  check(VecSet(b, 1));
  for (const std::string& method : robust_methods)
    check_solved(Solver(matrix, method + amg).solve(b));
}

TEST_CASE("a shell matrix works, and the multigrid asks for an assembled Pmat") {
  const OwnedMat matrix = grid_matrix("varcoef", 7);
  const OwnedMat shell = shell_around(matrix);
  check_beside_cg(shell, "-pc_type none");
  Solver solver(shell, sstep + amg);
  CHECK(contains(error_of([&] { check(KSPSetUp(solver)); }), "KSPSetOperators(ksp, A, Pmat)"));
  check(KSPSetOperators(solver, shell, matrix));
  check_solved(solver.solve(consistent_right_side(matrix)));
}

TEST_CASE("an overridden MatMult is never bypassed") {
  for (const std::string& method : robust_methods) {
    const OwnedMat matrix = grid_matrix("poisson", 10);
    const OwnedVec b = consistent_right_side(matrix);
    Solver solver(matrix, method);
    check_solved(solver.solve(b));
    set_product(matrix, multiply_by_shifted);
    check_like(solver.solve(b), Solver(matrix, cg).solve(b));
    CHECK(contains(solver.view(), "products by MatMult"));
  }
}

TEST_CASE("KSPSolveTranspose and KSPMatSolve") {
  const OwnedMat matrix = grid_matrix("varcoef", 7);
  const OwnedVec b = consistent_right_side(matrix);
  OwnedMat transposed;
  OwnedMat sides;
  OwnedMat solutions;
  check(MatTranspose(matrix, MAT_INITIAL_MATRIX, transposed.out()));
  check(
      MatCreateDense(PETSC_COMM_WORLD, local_size(b), PETSC_DECIDE, 343, 3, nullptr, sides.out()));
  check(MatSetRandom(sides, nullptr));
  check(MatDuplicate(sides, MAT_DO_NOT_COPY_VALUES, solutions.out()));
  for (const std::string& options : {pfcg + amg, sstep + jacobi, sstep + amg, moments}) {
    CAPTURE(options);
    const Solver solver(matrix, options);
    const OwnedVec x = zero_like(b);
    const OwnedVec side = zero_like(b);
    check(KSPSolveTranspose(solver, b, x));
    CHECK(relative_residual(transposed, b, x) <= 1e-8);
    check(KSPMatSolve(solver, sides, solutions));
    for (PetscInt column = 0; column < 3; ++column) {
      check(MatGetColumnVector(sides, side, column));
      check(MatGetColumnVector(solutions, x, column));
      CHECK(relative_residual(matrix, side, x) <= 1e-8);
    }
  }
}

TEST_CASE("KSPReset with a new size, a change of type, and a change of settings") {
  const OwnedMat first = grid_matrix("poisson", 5);
  Solver solver(first, sstep + amg);
  Index side = 6;
  for (const char* type : {KSPSSTEPCG, KSPSSTEPCG, KSPPFCG, KSPCG, KSPSSTEPCG}) {
    const OwnedMat matrix = grid_matrix("varcoef", ++side);
    check(KSPReset(solver));
    check(KSPSetType(solver, type));
    check(KSPSetOperators(solver, matrix, matrix));
    for (const PetscInt s : {2, 12, 3}) {
      check(KSPSStepCGSetS(solver, s));
      check(PCSetType(solver.pc(), s == 12 ? PCJACOBI : PCAMGJACOBI));
      check_solved(solver.solve(consistent_right_side(matrix)));
    }
  }
}

}  // namespace sstepcg::testing
