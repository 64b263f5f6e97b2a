// What -sstepcg_offload moves over the bus, and when it declines. docs/gpu.md quotes the counts.
#include "tests/device/offload.hpp"
#include "tests/device/traffic.hpp"

namespace sstepcg::testing {
namespace {

/// A mesh with Dirichlet rows, so long that the halos and the tables of sums weigh little.
OwnedMat long_mesh() { return on_host(finite_elements({{9, 9, 150}, {1, 1, 17}})); }

void check_declined(const std::string& reason) {
  const OwnedMat matrix = on_host(diffusion(named_grid("varcoef", 8)));
  for (const std::string& pc : {jacobi, amg}) {
    Solver solver(matrix, offload + sstep + pc);
    const Traffic cost =
        traffic_of([&] { check_solved(solver.solve(consistent_right_side(matrix))); });
    CHECK(cost.launches == 0);
    CHECK(contains(solver.view(), "on the host, " + reason));
    CHECK(cudaGetLastError() == cudaSuccess);
  }
}

}  // namespace

TEST_CASE("an offloaded solve moves b and x once each, and new values only the values",
          "[device][offload][counts]") {
  for (const std::string& options :
       {sstep + amg, sstep + amg + "-pc_amgjacobi_adapt 0 ", pfcg + jacobi}) {
    CAPTURE(options);
    const OwnedMat matrix = long_mesh();
    const OwnedVec b = consistent_right_side(matrix);
    const Real vector = static_cast<Real>(local_size(b)) * sizeof(Scalar);
    const Real values = entries_in(matrix) * sizeof(Scalar);
    Solver solver(matrix, offload + options + petsc_defaults);
    const auto solve_again = [&] { return traffic_of([&] { CHECK(solver.solve(b).reason > 0); }); };
    solve_again();

    const Traffic same = solve_again();
    print("Vectors up in an offloaded solve", static_cast<Real>(same.uploaded_bytes) / vector);
    print("Vectors down", static_cast<Real>(same.downloaded_bytes) / vector);
    CHECK(static_cast<Real>(same.uploaded_bytes) / vector == Approx(1).margin(0.1));
    CHECK(static_cast<Real>(same.downloaded_bytes) / vector == Approx(1).margin(0.1));
    CHECK(same.unpooled_allocations == 0);

    check(MatScale(matrix, 3));
    const Traffic renewed = solve_again();
    // Jacobi's diagonal is PETSc's, and so new values bring one vector more.
    const Real diagonal = contains(options, amg) ? 0 : vector;
    const Real up = static_cast<Real>(renewed.uploaded_bytes - same.uploaded_bytes) - diagonal;
    const auto down = static_cast<Real>(renewed.downloaded_bytes - same.downloaded_bytes);
    print("Up for new values, over their bytes", up / values);
    print("Down", down / values);
    // The pattern would add a half. The rest is the smallest levels, which the host makes.
    CHECK(up / values == Approx(1.05).margin(0.1));
    CHECK(down / values < 0.05);
    CHECK(solves_on_device(solver));
  }
}

TEST_CASE("the copies of host vectors keep their arrays", "[device][offload][counts]") {
  const OwnedMat matrix = on_host(diffusion(named_grid("varcoef", 8)));
  const OwnedVec b = consistent_right_side(matrix);
  const OwnedVec x = zero_like(b);
  const Solver solver(matrix, offload + cg + amg);
  check(PCApply(solver.pc(), b, x));
  const Traffic cost = traffic_of([&] { check(PCApply(solver.pc(), b, x)); });
  CHECK(cost.uploads == 1);
  CHECK(cost.downloads == 1);
  CHECK(cost.allocations == 0);
}

TEST_CASE("a solver gives back what it has uploaded, though the matrix lives on",
          "[device][offload]") {
  const OwnedMat matrix = on_host(diffusion(named_grid("varcoef", 8)));
  const std::size_t before = emulator::allocated_bytes();
  const Traffic cost = traffic_of([&] { check_solved(solve(matrix, offload + sstep + amg)); });
  CHECK(cost.peak_bytes > before);
  CHECK(emulator::allocated_bytes() == before);
}

TEST_CASE("if one rank cannot offload, none does, and the view says why", "[device][offload]") {
  const bool is_last = rank() == ranks() - 1;
  {
    const Setting absent(controls.has_gpu, !is_last);
    check_declined("because a rank has no GPU");
  }
  {
    const Setting failing(controls.fails_to_start, is_last);
    check_declined("because PETSc could not start a rank's GPU");
  }
  const Setting limit(controls.most_bytes, is_last ? emulator::allocated_bytes() + 9000 : SIZE_MAX);
  check_declined("for want of device memory");
}

TEST_CASE("offloading starts the GPU though MPI is not GPU-aware", "[device][offload]") {
  const Setting unaware(controls.has_gpu_aware_mpi, false);
  const Setting by_default(use_gpu_aware_mpi, PETSC_TRUE);
  controls.has_chosen_device = false;
  const OwnedMat matrix = on_host(diffusion(named_grid("varcoef", 6)));
  Solver solver(matrix, offload + sstep + amg);
  check_solved(solver.solve(consistent_right_side(matrix)));
  CHECK(solves_on_device(solver));
}

}  // namespace sstepcg::testing
