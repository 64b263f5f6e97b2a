// Both solvers against KSPCG and the true residual.
#include "benchmarks/network.hpp"
#include "kernels/distributed/network.hpp"
#include "tests/support/multigrid.hpp"

namespace sstepcg::testing {

TEST_CASE("every method, norm and preconditioner keeps pace with KSPCG") {
  const OwnedMat matrix = grid_matrix("varcoef", 9);
  for (const std::string& pc : {std::string("-pc_type none "), jacobi,
                                std::string("-pc_type bjacobi -sub_pc_type sor "), amg}) {
    for (const std::string& norm : norm_types) {
      const std::string setting = pc + norm;
      const Outcome reference = solve(matrix, cg + setting);
      for (const std::string& method : all_methods) {
        CAPTURE(method, setting);
        check_like(solve(matrix, method + setting), reference);
      }
    }
  }
}

TEST_CASE("the automatic method takes blocks where the vectors overflow the cache") {
  const OwnedMat matrix = grid_matrix("aniso", 20);
  const OwnedVec b = consistent_right_side(matrix);
  for (const std::string& pc : {std::string("-pc_type none "), jacobi}) {
    for (const std::string& norm : norm_types) {
      CAPTURE(pc, norm);
      const Outcome reference = Solver(matrix, cg + pc + norm).solve(b);
      Solver solver(matrix, sstep + pc + norm);
      check_like(solver.solve(b), reference);
      CHECK(blocks_of(solver) == 0);
      const TinyCache cache;
      Solver cramped(matrix, sstep + pc + norm);
      check_like(cramped.solve(b), reference);
      CHECK(blocks_of(cramped) > static_cast<Real>(reference.steps) / 10);
    }
  }
}

TEST_CASE("every s converges") {
  const OwnedMat matrix = grid_matrix("aniso", 10);
  const Outcome reference = solve(matrix, cg);
  for (int s = 1; s <= max_block_size; s += s < 20 ? 1 : 7) {
    CAPTURE(s);
    check_like(solve(matrix, sstep + "-ksp_sstepcg_s " + std::to_string(s)), reference);
  }
}

TEST_CASE("random matrices, partitions, block sizes and norms") {
  for (std::uint64_t seed = 0; seed < 40; ++seed) {
    const auto rows = static_cast<Index>(1 + 400 * std::pow(uniform(seed), 2));
    const OwnedMat matrix =
        assemble(random_definite(rows, seed), PETSC_COMM_WORLD, random_share(rows, seed));
    const std::string setting = norm_types[seed % 3] + (seed % 2 == 0 ? jacobi : amg);
    for (const std::string& method :
         {pfcg, sstep + "-ksp_sstepcg_s " + std::to_string(1 + seed * 7 % 24) + " "}) {
      CAPTURE(seed, rows, method, setting);
      Solver solver(matrix, method + setting);
      const Outcome outcome = solver.solve(consistent_right_side(matrix));
      check_like(outcome, solve(matrix, cg_like(solver) + norm_types[seed % 3]));
    }
  }
}

TEST_CASE("cache blocking changes no step") {
  for (const char* name : {"poisson", "varcoef", "box27"}) {
    const OwnedMat matrix = grid_matrix(name, 25);
    const OwnedVec b = consistent_right_side(matrix);
    const std::string steps = "-ksp_max_it 30 -ksp_rtol 1e-30 ";
    const OwnedVec expected = zero_like(b);
    Solver(matrix, cg + steps).solve(b, expected);
    for (const std::string& method :
         {pfcg, sstep + "-ksp_sstepcg_s 6 ", sstep + "-ksp_sstepcg_kernels separate "}) {
      CAPTURE(name, method);
      const OwnedVec x = zero_like(b);
      Solver solver(matrix, method + steps);
      solver.solve(b, x);
      CHECK(relative_distance(x, expected) < 1e-8);
      CHECK(contains(solver.view(), "packed copy"));
    }
  }
}

TEST_CASE("scattered unknowns are reordered, and the answer is in the user's order") {
  const OwnedMat matrix =
      assemble(shuffled(diffusion(named_grid("varcoef", ranks() == 1 ? 38 : 54)), ranks()));
  const OwnedVec b = consistent_right_side(matrix);
  const OwnedVec x = zero_like(b);
  Solver solver(matrix, sstep + "-ksp_rtol 1e-3 -ksp_initial_guess_nonzero 1");
  CHECK(solver.solve(b, x).residual <= 1e-3);
  check(KSPSetTolerances(solver, 1e-4, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  CHECK(solver.solve(b, x).residual <= 1e-4);
  CHECK(contains(solver.view(), "reordered"));
}

TEST_CASE("a block takes one reduction, the stopping test included") {
  const OwnedMat matrix = grid_matrix("varcoef", 16);
  const OwnedVec b = consistent_right_side(matrix);
  const OwnedVec x = zero_like(b);
  for (const auto& [method, s] :
       {std::pair(pfcg, 1), {sstep + "-ksp_sstepcg_s 8 ", 8}, {moments + "-ksp_sstepcg_s 3 ", 3}}) {
    for (const std::string& norm : norm_types) {
      const Solver solver(matrix, method + norm);
      PetscInt steps = 0;
      check(KSPSetUp(solver));
      network::take_counts();
      check(KSPSolve(solver, b, x));
      const long taken = network::take_counts().reductions;
      check(KSPGetIterationNumber(solver, &steps));
      INFO(method << norm);
      CHECK(taken >= steps / s);
      CHECK(taken <= steps / s + 12);
    }
  }
}

TEST_CASE("slow reductions change nothing under a given s, and lengthen the automatic blocks") {
  const OwnedMat matrix = grid_matrix("aniso", 24);
  const OwnedVec b = consistent_right_side(matrix);
  const OwnedVec fast = zero_like(b);
  const OwnedVec slow = zero_like(b);
  const std::string slow_network = "-ksp_sstepcg_latency 1 ";
  Solver(matrix, sstep + "-ksp_sstepcg_s 9 -ksp_sstepcg_depth 3").solve(b, fast);
  Solver(matrix, sstep + slow_network + "-ksp_sstepcg_s 9 -ksp_sstepcg_depth 3").solve(b, slow);
  CHECK(relative_distance(slow, fast) == 0);

  const Outcome reference = Solver(matrix, pfcg).solve(b);
  const auto reductions = [&](const std::string& options) {
    network::take_counts();
    const TinyCache cache;
    Solver solver(matrix, sstep + options);
    check_like(solver.solve(b), reference);
    const long count = network::take_counts().reductions;
    CHECK(blocks_of(solver) > 0);
    return count;
  };
  CHECK(reductions(slow_network) < reductions(""));
}

TEST_CASE("the clock notices reductions that are plainly slow") {
  ReductionClock clock;
  network::set_latency(2e-2);
  for (int k = 0; k < 4; ++k) {
    std::vector<Scalar> sums = {1};
    clock.reduce(PETSC_COMM_WORLD, sums);
    CHECK(sums[0] == static_cast<Real>(ranks()));
    CHECK(clock.is_slow() == (k == 3));
  }
  network::set_latency(0);
}

TEST_CASE("a nonzero guess is used") {
  const OwnedMat matrix = grid_matrix("varcoef", 8);
  const OwnedVec b = consistent_right_side(matrix);
  const auto from_rough_guess = [&](const std::string& method) {
    const OwnedVec x = zero_like(b);
    Solver(matrix, cg + "-ksp_rtol 1e-5").solve(b, x);
    return Solver(matrix, method + "-ksp_initial_guess_nonzero 1").solve(b, x);
  };
  for (const std::string& method : all_methods)
    check_like(from_rough_guess(method), from_rough_guess(cg));
}

TEST_CASE("an exhausted Krylov space converges") {
  for (const Index distinct : {1, 2, 3, 5}) {
    for (const Index rows : {distinct, Index{200}}) {
      const OwnedMat matrix = assemble(
          diagonal_rule(rows, [=](Index row) { return static_cast<Real>(1 + row % distinct); }));
      for (const std::string& method :
           {pfcg, sstep, sstep + "-ksp_sstepcg_s 90 ", moments + "-ksp_sstepcg_s 4 "}) {
        CAPTURE(distinct, rows, method);
        const Outcome outcome = solve(matrix, method + "-pc_type none");
        check_solved(outcome);
        CHECK(outcome.steps <= distinct + 1);
      }
    }
  }
}

TEST_CASE("moments that break down say so, and leave a finite x") {
  const Outcome outcome = solve(grid_matrix("varcoef", 12), moments + "-ksp_sstepcg_s 30");
  CHECK(outcome.reason == KSP_DIVERGED_BREAKDOWN);
  CHECK(std::isfinite(outcome.residual));
}

TEST_CASE("a solve with a multigrid applies no cycle after its last step") {
  const OwnedMat matrix = assemble(diffusion(named_grid("poisson", 10)));
  const OwnedVec b = consistent_right_side(matrix);
  Solver solver(matrix, pfcg + "-pc_type gamg");
  check(KSPSetUp(solver));
  KSP coarsest = nullptr;
  check(PCMGGetCoarseSolve(solver.pc(), &coarsest));
  Index steps = 0;
  for (int tenths = 40; tenths < 100; ++tenths) {
    check(KSPSetTolerances(solver, std::pow(10.0, -0.1 * tenths), 0, 1e5, 1000));
    steps += solver.solve(b).steps;
  }
  PetscInt cycles = 0;
  check(KSPGetTotalIterations(coarsest, &cycles));
  CHECK(cycles == steps);
}

}  // namespace sstepcg::testing
