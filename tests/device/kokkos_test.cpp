// Kokkos objects, as MOOSE makes them, on the emulator's stand-ins.
#include "tests/device/offload.hpp"
#include "tests/device/traffic.hpp"

namespace sstepcg::testing {
namespace {

OwnedMat kokkos_matrix(const char* problem, Index side) {
  return assemble(diffusion(named_grid(problem, side)), PETSC_COMM_WORLD, PETSC_DECIDE,
                  MATAIJKOKKOS);
}

}  // namespace

TEST_CASE("Kokkos objects are solved on the device, in KSPCG's steps", "[device][kokkos]") {
  const OwnedMat matrix = kokkos_matrix("varcoef", 8);
  const OwnedVec b = consistent_right_side(matrix);
  REQUIRE(has_type(b, {VECSEQKOKKOS, VECMPIKOKKOS}));
  for (const std::string& pc : {jacobi, amg, std::string("-pc_type sor ")}) {
    const Outcome reference = Solver(matrix, cg + pc).solve(b);
    for (const std::string& method : {pfcg, sstep}) {
      CAPTURE(method, pc);
      Solver solver(matrix, method + pc);
      check_like(solver.solve(b), reference);
      CHECK(solves_on_device(solver));
      CHECK(sets_up_on_device(solver) == (pc == amg));
      CHECK(!contains(solver.view(), "cross the bus"));
      if (pc == jacobi) CHECK(contains(solver.view(), "packed copy"));
    }
  }
}

TEST_CASE("a Kokkos matrix and its vectors stay on the device", "[device][kokkos][counts]") {
  const OwnedMat matrix = kokkos_matrix("varcoef", 16);
  const OwnedVec b = consistent_right_side(matrix);
  const OwnedVec x = zero_like(b);
  const Solver solver(matrix, amg);
  check(PCApply(solver.pc(), b, x));
  const Real first_norm = norm_of(x);
  check(MatScale(matrix, 2));
  CHECK(traffic_of([&] { check(PCSetUp(solver.pc())); }).matrix_reads == 0);
  const Traffic cost = traffic_of([&] { check(PCApply(solver.pc(), b, x)); });
  CHECK(cost.uploads + cost.downloads + cost.vector_syncs == 0);
  // PETSc keeps a norm for as long as the state stays.
  CHECK(norm_of(x) == Approx(first_norm / 2).epsilon(1e-3));
}

TEST_CASE("a Kokkos matrix takes CUDA and host vectors too", "[device][kokkos]") {
  const OwnedMat matrix = kokkos_matrix("varcoef", 6);
  const Rule rule = diffusion(named_grid("varcoef", 6));
  for (const OwnedMat& other : {assemble(rule), on_host(rule)}) {
    const OwnedVec b = consistent_right_side(other);
    const OwnedVec x = zero_like(b);
    check(KSPSolve(Solver(matrix, sstep + amg), b, x));
    CHECK(relative_residual(other, b, x) < 1e-8);
  }
}

}  // namespace sstepcg::testing
