// What a GPU, or the PETSc beside it, may do that an ordinary run on the emulator does not.
#include "kernels/petsc/memory_space.hpp"
#include "tests/device/full_device.hpp"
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

TEST_CASE("a multigrid that would not fit on one rank is set up on the host by all", "[device]") {
  const OwnedMat matrix = grid_matrix("box27", 10);
  const auto four_copies = static_cast<std::size_t>(48 * entries_in(matrix));
  const Setting limit(controls.most_bytes,
                      rank() == ranks() - 1 ? emulator::allocated_bytes() + four_copies : SIZE_MAX);
  Solver cramped(matrix, pfcg + amg);
  check_quickly_solved(cramped.solve(consistent_right_side(matrix)), 20);
  CHECK(contains(cramped.view(), "on the host, for want of device memory"));
  CHECK(cudaGetLastError() == cudaSuccess);
}

TEST_CASE("the pool is kept for new values, unless the device is short of room", "[device]") {
  const OwnedMat matrix = grid_matrix("box27", 10);
  const auto copy = static_cast<std::size_t>(12 * entries_in(matrix));
  const std::unique_ptr<MemorySpace> program = make_device_space(DenseKernels::own);
  const Buffer programs_own = program->kernels().allocate(20 * copy / sizeof(Scalar));
  const std::size_t before = emulator::allocated_bytes();
  const auto kept_with = [&](std::size_t room) {
    const Setting limit(controls.most_bytes, before + room);
    const Solver solver(matrix, cg + amg);
    check(PCSetUp(solver.pc()));
    CHECK(contains(solver.view(), "set up on the device"));
    return emulator::allocated_bytes() - before;
  };
  const std::size_t with_room = kept_with(100 * copy);
  CHECK(kept_with(10 * copy) < 9 * with_room / 10);
}

TEST_CASE("a rank with no rows goes where the others go", "[device]") {
  // Most entries are dropped as rounding, and a dense row then sends the level to the host.
  const Rule sparse = diffusion(named_grid("varcoef", 11));
  const Rule rule = edited(diffusion(named_grid("box27", 11)), [&](Index row, Row& entries) {
    for (auto& entry : entries) entry.second *= 1e-18;
    for (const auto& entry : sparse.row(row)) entries.push_back(entry);
    constexpr Index hub = 5;
    for (Index other = 0; other < sparse.rows; ++other) {
      if ((row == hub) != (other == hub))
        entries.insert(entries.end(), {{other, -0.01}, {row, 0.01}});
    }
  });
  const OwnedMat matrix = assemble(rule, PETSC_COMM_WORLD, rank() == 0 ? rule.rows : 0);
  Solver solver(matrix, pfcg + amg);
  check_quickly_solved(solver.solve(consistent_right_side(matrix)), 25);
  CHECK(contains(solver.view(), "zero to rounding"));
  CHECK(contains(solver.view(), "has dense rows"));
}

TEST_CASE("a multigrid whose room is taken on one rank spills, and changes no digit", "[device]") {
  const Setting unforeseen(controls.hides_limit, true);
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

TEST_CASE("PETSc is never told that pinned memory is the device's", "[device]") {
  const Setting limit(controls.most_bytes, emulator::allocated_bytes() + 30'000'000);
  const Traffic cost = traffic_of([] { check_pinned_fallback(grid_matrix("varcoef", 12)); });
  CHECK((cost.pinned_exchanges > 0) == (ranks() > 1));
}

TEST_CASE("ranks that share a GPU must all fit in it", "[device]") {
  const OwnedMat matrix = grid_matrix("box27", 10);
  // A set-up counts on seven.
  const auto ten_copies = static_cast<std::size_t>(120 * entries_in(matrix));
  for (const bool are_sharing : {false, true}) {
    const Setting chosen(controls.device, are_sharing ? 0 : rank());
    const Setting limit(controls.most_bytes, emulator::allocated_bytes() + ten_copies);
    const Solver solver(matrix, amg);
    check(PCSetUp(solver.pc()));
    CHECK(contains(solver.view(), "for want of device memory") == (are_sharing && ranks() > 1));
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
