// What a solve asks of the device, counted on the emulator. docs/gpu.md quotes what these print.
#include "tests/device/traffic.hpp"

namespace sstepcg::testing {
namespace {

/// What `blocks` more blocks add to a solve that is past its start.
Traffic cost_of_blocks(const std::string& options, Index s, Index blocks, Index side = 12) {
  const OwnedMat matrix = grid_matrix("varcoef", side);
  const OwnedVec b = consistent_right_side(matrix);
  Solver solver(matrix, options);
  const auto run = [&](Index steps) {
    check(KSPSetTolerances(solver, 1e-30, PETSC_DEFAULT, PETSC_DEFAULT, steps));
    return traffic_of([&] { REQUIRE(solver.solve(b).steps == steps); });
  };
  run(40);
  const Traffic before = run(3 * s);
  Traffic cost = run((3 + blocks) * s);
  for (long Traffic::*count :
       {&Traffic::launches, &Traffic::allocations, &Traffic::uploads, &Traffic::uploaded_bytes,
        &Traffic::downloads, &Traffic::downloaded_bytes, &Traffic::waits, &Traffic::exchanges,
        &Traffic::loans, &Traffic::kernel_bytes}) {
    cost.*count -= before.*count;
  }
  return cost;
}

Traffic cost_of_cycle(Mat matrix, const std::string& options) {
  const OwnedVec b = consistent_right_side(matrix);
  const OwnedVec x = zero_like(b);
  const Solver solver(matrix, amg + options);
  check(PCSetUp(solver.pc()));
  return traffic_of([&] { check(PCApply(solver.pc(), b, x)); });
}

}  // namespace

TEST_CASE("a block waits once, and once more for each exchange", "[device][counts]") {
  constexpr long blocks = 2;
  const long exchange = ranks() > 1 ? 1 : 0;
  struct Expected {
    std::string options;
    long s;
    long products;
    long other_launches;
    long numbers_down;
    long numbers_up;
  };
  for (const Expected& block :
       {Expected{sstep + "-ksp_sstepcg_s 4", 4, 5, 6, 8 * 5 + 1, 8 * 5},
        Expected{sstep + "-ksp_sstepcg_s 8 -pc_type none", 8, 9, 4, 16 * 9, 16 * 9},
        Expected{moments + "-ksp_sstepcg_s 3 -pc_type none", 3, 3, 7, 6, 6 * 4},
        Expected{pfcg + "-pc_type none", 1, 1, 3, 3, 0}}) {
    CAPTURE(block.options);
    const Traffic cost = cost_of_blocks(block.options, static_cast<Index>(block.s), blocks);
    // A product takes one more launch for the other ranks' columns.
    CHECK(cost.launches == blocks * ((1 + exchange) * block.products + block.other_launches));
    CHECK(cost.exchanges == blocks * exchange * block.products);
    CHECK(cost.waits == blocks + cost.exchanges);
    CHECK(cost.downloads == blocks);
    CHECK(cost.downloaded_bytes == blocks * 8 * block.numbers_down);
    CHECK(cost.uploads == (block.numbers_up > 0 ? blocks : 0));
    CHECK(cost.uploaded_bytes == blocks * 8 * block.numbers_up);
    CHECK(cost.allocations == 0);
    CHECK(cost.loans == 0);
  }
}

TEST_CASE("the cycle moves nothing but its halos, and waits for nothing else", "[device][counts]") {
  const Traffic cost = cost_of_cycle(grid_matrix("poisson", 12),
                                     "-pc_amgjacobi_max_levels 2 -pc_amgjacobi_coarsest_size 400");
  CHECK(cost.uploads + cost.downloads + cost.allocations == 0);
  CHECK(cost.waits == cost.exchanges);
  // The residual and the two sweeps after it need a plane each way. The transfers and the coarsest
  // solve move the rest.
  CHECK(cost.exchanges == (ranks() > 1 ? 5 : 0));
  const long planes = ranks() > 1 ? 2 * 2 * 12 * 12 * 8 : 0;
  CHECK(cost.exchanged_bytes >= planes);
  CHECK(cost.exchanged_bytes <= 3 * planes);
  // Those, the first sweep and the coarsest solve.
  CHECK(cost.launches >= 8);
  // One more for the ghosts of each exchange, and for those that the last sweep reads again.
  CHECK(cost.launches <= 8 + cost.exchanges + (ranks() > 1 ? 1 : 0));
}

TEST_CASE("a step on seven points moves at most 130 bytes a row", "[one-rank][counts]") {
  constexpr Index side = 32;
  const Setting counting(controls.counts_bytes, true);
  // That is the s which a long solve takes on a device.
  const Traffic cost = cost_of_blocks(sstep + "-ksp_sstepcg_s 6", 6, 1, side);
  const Real bytes = static_cast<Real>(cost.kernel_bytes) / (6 * side * side * side);
  print("Bytes a row in a step with Jacobi", bytes);
  CHECK(bytes > 100);
  CHECK(bytes <= 130);
}

TEST_CASE("a short solve with the multigrid reserves few vectors", "[one-rank][counts]") {
  const OwnedMat matrix = grid_matrix("poisson", 16);
  const OwnedVec b = consistent_right_side(matrix);
  const auto reserved_by = [&](const std::string& options) {
    Solver solver(matrix, options);
    // A first solve that takes no step allocates all but the later vectors.
    solver.solve(zero_like(b));
    const std::size_t before = emulator::allocated_bytes();
    check_solved(solver.solve(b));
    return (emulator::allocated_bytes() - before) / (local_size(b) * sizeof(Scalar));
  };
  CHECK(reserved_by(sstep + amg) == 0);
  CHECK(reserved_by(sstep + amg + "-ksp_sstepcg_s 8") >= 8);
}

TEST_CASE("a matrix that keeps its values on the host is uploaded", "[device]") {
  const Setting on_host(controls.keeps_matrices, false);
  const OwnedMat matrix = grid_matrix("varcoef", 8);
  for (const std::string& pc : {jacobi, amg}) {
    Solver solver(matrix, sstep + pc);
    for (int solves = 0; solves < 2; ++solves) {
      const Traffic cost =
          traffic_of([&] { check_solved(solver.solve(consistent_right_side(matrix))); });
      CHECK(cost.matrix_reads > 0);
      check(MatScale(matrix, 3));
    }
  }
}

}  // namespace sstepcg::testing
