// What only the emulator can show: traffic, the order of threads, and that it catches faults.
#include "tests/device/emulator/emulator.hpp"

#include "kernels/parallel/memory_space.hpp"
#include "tests/device/emulated_space.hpp"
#include "tests/kernels/workspace.hpp"
#include "tests/support/solver.hpp"

namespace sstepcg::testing {
namespace {

using emulator::controls;
using emulator::ThreadOrder;
using emulator::Traffic;

struct Cost {
  Traffic traffic;
  long lent;
};

/// What `blocks` more blocks add to a solve that is past its start.
Cost cost_of_blocks(const std::string& options, Index s, Index blocks) {
  const OwnedMat matrix = grid_matrix("varcoef", 12);
  const OwnedVec b = consistent_right_side(matrix);
  Solver solver(matrix, options);
  const auto run = [&](Index steps) {
    check(KSPSetTolerances(solver, 1e-30, PETSC_DEFAULT, PETSC_DEFAULT, steps));
    emulator::traffic = {};
    columns_lent = 0;
    REQUIRE(solver.solve(b).steps == steps);
    return Cost{emulator::traffic, columns_lent};
  };
  run(24);
  const Cost before = run(3 * s);
  Cost cost = run((3 + blocks) * s);
  for (long Traffic::*count :
       {&Traffic::launches, &Traffic::allocations, &Traffic::uploads, &Traffic::uploaded_bytes,
        &Traffic::downloads, &Traffic::downloaded_bytes}) {
    cost.traffic.*count -= before.traffic.*count;
  }
  cost.lent -= before.lent;
  return cost;
}

std::vector<Scalar> block_update_in(ThreadOrder order) {
  controls.order = order;
  const std::unique_ptr<MemorySpace> device = make_device_space(DenseKernels::own);
  Workspace space(device->kernels(), 300);
  space.kernels.update(
      BlockUpdate{space.columns(20), space.columns(20), space.vector(40 * 21), space.vector()},
      {0, space.rows});
  return space.contents();
}

}  // namespace

TEST_CASE("a block moves one table down and one up, and allocates nothing", "[device]") {
  constexpr long blocks = 2;
  // A product takes one more launch for the other ranks' columns.
  const long product = ranks() > 1 ? 2 : 1;
  struct Expected {
    std::string options;
    long s;
    long launches;
    long numbers_down;
    long numbers_up;
  };
  for (const Expected& block :
       {Expected{sstep + "-ksp_sstepcg_s 4", 4, 5 * product + 6, 8 * 5 + 1, 8 * 5},
        Expected{sstep + "-ksp_sstepcg_s 8 -pc_type none", 8, 9 * product + 4, 16 * 9, 16 * 9},
        Expected{moments + "-ksp_sstepcg_s 3 -pc_type none", 3, 3 * product + 7, 6, 6 * 4},
        Expected{pfcg + "-pc_type none", 1, product + 3, 3, 0}}) {
    CAPTURE(block.options);
    const auto [traffic, lent] = cost_of_blocks(block.options, static_cast<Index>(block.s), blocks);
    CHECK(traffic.launches == blocks * block.launches);
    CHECK(traffic.downloads == blocks);
    CHECK(traffic.downloaded_bytes == blocks * 8 * block.numbers_down);
    CHECK(traffic.uploads == (block.numbers_up > 0 ? blocks : 0));
    CHECK(traffic.uploaded_bytes == blocks * 8 * block.numbers_up);
    CHECK(traffic.allocations == 0);
    CHECK(lent == 0);
  }
}

TEST_CASE("the multigrid cycle moves nothing between host and device", "[device]") {
  const OwnedMat matrix = grid_matrix("poisson", 12);
  const OwnedVec b = consistent_right_side(matrix);
  const Solver solver(matrix, amg + "-pc_amgjacobi_max_levels 2 -pc_amgjacobi_coarsest_size 400");
  check(PCSetUp(solver.pc()));
  emulator::traffic = {};
  check(PCApply(solver.pc(), b, zero_like(b)));
  CHECK(emulator::traffic.uploads + emulator::traffic.downloads + emulator::traffic.allocations ==
        0);
  // Four sweeps, the residual, the restriction, the coarsest solve and the prolongation.
  CHECK(emulator::traffic.launches >= 8);
  CHECK(emulator::traffic.launches <= (ranks() > 1 ? 14 : 8));
}

TEST_CASE("the order of the threads matters only if a barrier is removed", "[kernels]") {
  const std::vector<Scalar> expected = block_update_in(ThreadOrder::forward);
  REQUIRE(controls.barriers_seen.size() == 2);
  for (const ThreadOrder order :
       {ThreadOrder::forward, ThreadOrder::backward, ThreadOrder::random}) {
    CHECK((block_update_in(order) == expected));
    for (const int line : std::set<int>(controls.barriers_seen)) {
      controls.removed_barrier = line;
      CHECK((block_update_in(order) != expected));
      controls.removed_barrier = 0;
    }
  }
}

// These two must kill the program. CTest looks for AddressSanitizer's report.
TEST_CASE("a host read of device memory", "[.host-read]") {
  const std::unique_ptr<MemorySpace> device = make_device_space(DenseKernels::own);
  Workspace space(device->kernels(), 1);
  const Scalar entry = *space.vector();
  CHECK(entry == 0);
}

TEST_CASE("a kernel that overruns its array", "[.overrun]") {
  const std::unique_ptr<MemorySpace> device = make_device_space(DenseKernels::own);
  CHECK_THROWS(device->kernels().fill(device->kernels().allocate(10).get(), 0, 11));
}

}  // namespace sstepcg::testing
