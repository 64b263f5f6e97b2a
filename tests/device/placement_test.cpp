// Every mix of objects on the host and on the device.
#include "kernels/petsc/dense_columns.hpp"
#include "tests/support/solver.hpp"

namespace sstepcg::testing {
namespace {

enum class Place { host, device, bound_on_first_rank };

bool is_anywhere_on_device(Place place) {
  return place == Place::device || (place != Place::host && ranks() > 1);
}

OwnedVec copy_in(Place place, Vec original) {
  OwnedVec copy;
  check(VecCreate(PETSC_COMM_WORLD, copy.out()));
  check(VecSetSizes(copy, local_size(original), PETSC_DETERMINE));
  check(VecSetType(copy, place == Place::host ? VECSTANDARD : VECCUDA));
  // As -vec_bind_below does.
  if (place == Place::bound_on_first_rank && rank() == 0) check(VecBindToCPU(copy, PETSC_TRUE));
  const Scalar* from = nullptr;
  Scalar* to = nullptr;
  check(VecGetArrayRead(original, &from));
  check(VecGetArrayWrite(copy, &to));
  std::copy_n(from, local_size(original), to);
  check(VecRestoreArrayWrite(copy, &to));
  check(VecRestoreArrayRead(original, &from));
  return copy;
}

OwnedMat matrix_in(Place place, const Rule& rule) {
  if (place == Place::host) return assemble(rule, PETSC_COMM_WORLD, PETSC_DECIDE, MATAIJ);
  OwnedMat matrix = assemble(rule);
  if (place == Place::device) return matrix;
  check(MatSetBindingPropagates(matrix, PETSC_TRUE));
  check(MatBindToCPU(matrix, rank() == 0 ? PETSC_TRUE : PETSC_FALSE));
  return matrix;
}

}  // namespace

TEST_CASE("b, x and the matrix may each be anywhere", "[device]") {
  const Rule rule = shuffled(diffusion(named_grid("varcoef", 6)), ranks());
  const OwnedMat on_host = matrix_in(Place::host, rule);
  const OwnedVec b = consistent_right_side(on_host);
  const OwnedVec guess = consistent_right_side(on_host, 1);
  const OwnedVec expected = zero_like(b);
  Solver(on_host, cg + "-ksp_rtol 1e-12").solve(b, expected);

  std::vector<Place> places = {Place::host, Place::device};
  // A debugging PETSc insists that all ranks bind an object alike.
  if (!PetscDefined(USE_DEBUG) || ranks() == 1) places.push_back(Place::bound_on_first_rank);
  // With no norm, nothing but this test would notice a stale b.
  const std::vector<std::string> methods = {
      sstep + jacobi + "-ksp_norm_type none -ksp_max_it 40 ", pfcg + amg + "-ksp_rtol 1e-10 ",
      sstep + "-pc_type sor -ksp_rtol 1e-11 -ksp_initial_guess_nonzero 1 "};
  for (const Place of_matrix : places) {
    const OwnedMat matrix = matrix_in(of_matrix, rule);
    for (const Place of_x : places) {
      for (const std::string& method : methods) {
        Solver solver(matrix, method);
        for (const Place of_b : places) {
          CAPTURE(of_matrix, of_x, of_b, method);
          const OwnedVec x = copy_in(of_x, guess);
          check(KSPSolve(solver, copy_in(of_b, b), x));
          CHECK(relative_distance(copy_in(Place::host, x), expected) < 1e-6);
        }
        CHECK(contains(solver.view(), "CUDA kernels") ==
              (is_anywhere_on_device(of_matrix) || is_anywhere_on_device(of_x)));
      }
    }
  }
}

TEST_CASE("host columns with a matrix on the device", "[device]") {
  const OwnedMat matrix = grid_matrix("varcoef", 6);
  const OwnedVec b = copy_in(Place::host, consistent_right_side(matrix));
  const OwnedVec expected = zero_like(b);
  Solver solver(matrix, sstep + "-pc_type sor");
  check(KSPSolve(solver, b, expected));
  for (const Index count : {1, 3}) {
    OwnedMat loads;
    OwnedMat solutions;
    check(MatCreateDense(PETSC_COMM_WORLD, local_size(b), PETSC_DECIDE, PETSC_DETERMINE, count,
                         nullptr, loads.out()));
    for (Index k = 0; k < count; ++k) check(VecCopy(b, DenseColumn(loads, k, Access::write)));
    check(MatAssemblyBegin(loads, MAT_FINAL_ASSEMBLY));
    check(MatAssemblyEnd(loads, MAT_FINAL_ASSEMBLY));
    check(MatDuplicate(loads, MAT_DO_NOT_COPY_VALUES, solutions.out()));
    check(KSPMatSolve(solver, loads, solutions));
    CHECK(relative_distance(DenseColumn(solutions, count - 1, Access::read), expected) < 1e-6);
  }
}

}  // namespace sstepcg::testing
