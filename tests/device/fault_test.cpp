// What a GPU, or the PETSc beside it, may do that an ordinary run on the emulator does not.
#include "tests/device/traffic.hpp"

namespace sstepcg::testing {

TEST_CASE("with no room for our copy on one rank, all use MatMult", "[device]") {
  const OwnedMat matrix = grid_matrix("box27", 12);
  const OwnedVec b = consistent_right_side(matrix);
  const std::string options = pfcg + "-ksp_rtol 1e-40 -ksp_max_it 35";
  std::size_t needed = emulator::allocated_bytes();
  Solver roomy(matrix, options);
  const OwnedVec expected = zero_like(b);
  roomy.solve(b, expected);
  CHECK(contains(roomy.view(), "packed copy"));
  needed = emulator::allocated_bytes() - needed;
  const auto half_a_copy = static_cast<std::size_t>(2 * entries_in(matrix));
  const Setting limit(controls.most_bytes, rank() == ranks() - 1
                                               ? emulator::allocated_bytes() + needed - half_a_copy
                                               : SIZE_MAX);
  Solver cramped(matrix, options);
  const OwnedVec x = zero_like(b);
  cramped.solve(b, x);
  CHECK(relative_distance(x, expected) < 1e-8);
  CHECK(contains(cramped.view(), "MatMult, for want of device memory"));
  CHECK(cudaGetLastError() == cudaSuccess);
}

TEST_CASE("a multigrid that does not fit on one rank spills, and changes no digit", "[device]") {
  const OwnedMat matrix = grid_matrix("varcoef", 10);
  const OwnedVec b = consistent_right_side(matrix);
  const Outcome reference = solve(matrix, pfcg + amg);
  for (const std::size_t room : {0, 100'000}) {
    const Setting limit(controls.most_bytes,
                        rank() == ranks() - 1 ? emulator::allocated_bytes() + room : SIZE_MAX);
    Solver cramped(matrix, pfcg + amg);
    CHECK(cramped.solve(b).residual == reference.residual);
    if (room == 0) CHECK(contains(cramped.view(), "spill into host memory"));
    CHECK(cudaGetLastError() == cudaSuccess);
  }
}

TEST_CASE("a device with no memory pools, and a PetscSF that receives early", "[device]") {
  const OwnedMat matrix = grid_matrix("varcoef", 8);
  const Outcome reference = solve(matrix, sstep + amg);
  const Setting no_pools(controls.has_pools, false);
  const Setting early(controls.receives_early, true);
  CHECK(solve(matrix, sstep + amg).residual == reference.residual);
}

TEST_CASE("a device packs the matrix only for a solve that repays the planning", "[device]") {
  const OwnedMat matrix = grid_matrix("varcoef", 12);
  for (const int steps : {15, 60}) {
    Solver solver(matrix, pfcg + "-ksp_rtol 1e-20 -ksp_max_it " + std::to_string(steps));
    solver.solve(consistent_right_side(matrix));
    CHECK(contains(solver.view(), "packed copy") == (steps == 60));
  }
}

}  // namespace sstepcg::testing
