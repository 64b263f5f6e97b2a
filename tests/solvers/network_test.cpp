// What a solve sends, counted at the MPI layer.
#include "benchmarks/network.hpp"

#include "benchmarks/meshes.hpp"
#include "kernels/distributed/ghost_layers/overlap.hpp"
#include "kernels/operator/petsc_matrix.hpp"
#include "tests/support/solver.hpp"

namespace sstepcg::testing {
namespace {

struct Counted {
  Outcome outcome;
  long reductions;
  /// Of the busiest rank.
  long exchanges;
};

/// Of a solve after the first, which has nothing left to prepare.
Counted later_solve(Solver& solver, Vec b) {
  const OwnedVec x = zero_like(b);
  const Outcome outcome = solver.solve(b, x);
  network::take_counts();
  check(KSPSolve(solver, b, x));
  const network::Counts counts = network::take_counts();
  const Real exchanges = reduce_all(PETSC_COMM_WORLD, static_cast<Real>(counts.exchanges), MPI_MAX);
  return {outcome, counts.reductions, static_cast<long>(exchanges)};
}

std::string with_depth(int depth) {
  return sstep + "-ksp_sstepcg_s 8 -ksp_sstepcg_depth " + std::to_string(depth) + " ";
}

/// A chain with a stored zero in each row that its column's row does not have.
Rule lopsided(Index rows) {
  return edited(chain(rows), [=](Index row, Row& entries) {
    entries.insert(entries.end(), {{row, 0.01}, {(row * 7 + 3) % rows, 0}});
  });
}

}  // namespace

TEST_CASE("ghost layers of any depth give the same steps, on any partition", "[network]") {
  std::uint64_t seed = 0;
  for (const Rule& rule :
       {with_phases(diffusion(named_grid("varcoef", 6))), lopsided(60), random_definite(150, 3)}) {
    const OwnedMat matrix = assemble(rule, PETSC_COMM_WORLD, random_share(rule.rows, ++seed));
    const OwnedVec b = consistent_right_side(matrix);
    const std::string setting = seed == 2 ? "-pc_type none -ksp_max_it 14" : "-ksp_max_it 14";
    const OwnedVec expected = zero_like(b);
    Solver(matrix, cg + setting).solve(b, expected);
    for (const int depth : {2, 4, 9}) {
      CAPTURE(seed, depth);
      const OwnedVec found = zero_like(b);
      Solver solver(matrix, with_depth(depth) + setting);
      solver.solve(b, found);
      CHECK(relative_distance(found, expected) < 1e-7);
      CHECK(contains(solver.view(), std::to_string(depth) + " ghost layers") == (ranks() > 1));
    }
  }
}

TEST_CASE("a block takes one exchange at full depth, and few on a slow network", "[network]") {
  const OwnedMat matrix = grid_matrix("varcoef", 12);
  const OwnedVec b = consistent_right_side(matrix);
  for (const std::string& options :
       {with_depth(9), sstep + "-ksp_sstepcg_s 8 -ksp_sstepcg_latency 5e-4"}) {
    Solver solver(matrix, options);
    const auto [outcome, reductions, exchanges] = later_solve(solver, b);
    check_solved(outcome);
    CHECK(exchanges <= (options == with_depth(9) ? reductions : outcome.steps / 3 + 4));
  }
}

TEST_CASE("on a slow network, a block's exchange travels beside its reduction", "[network]") {
  const Rule rule = with_phases(diffusion(named_grid("varcoef", 9)));
  const OwnedMat matrix = assemble(rule, PETSC_COMM_WORLD, random_share(rule.rows, 5));
  const OwnedVec b = consistent_right_side(matrix);
  const Outcome reference = Solver(matrix, cg).solve(b);
  for (const std::string& options : {with_depth(9), with_depth(3), sstep}) {
    CAPTURE(options);
    Solver solver(matrix, options + "-ksp_sstepcg_latency 1");
    check_like(solver.solve(b), reference);
    network::take_counts();
    check(KSPSolve(solver, b, zero_like(b)));
    const network::Counts counts = network::take_counts();
    if (options != with_depth(9) || ranks() == 1 || counts.exchanges == 0) continue;
    // The first block and the true residual have no reduction to travel with.
    CHECK(counts.hidden_exchanges >= reference.steps / 8);
    CHECK(counts.exchanges - counts.hidden_exchanges <= 5);
  }
}

TEST_CASE("ghost layers follow new values, even those given to one rank's block", "[network]") {
  const OwnedMat matrix = grid_matrix("varcoef", 8);
  const OwnedVec b = consistent_right_side(matrix);
  for (const std::string& options : {with_depth(4), pfcg + amg + "-ksp_sstepcg_latency 5e-4"}) {
    Solver solver(matrix, options);
    check_solved(solver.solve(b));
    check(MatShift(matrix, 1));
    check_solved(solver.solve(b));
    Mat own = nullptr;
    check(MatGetDiagonalBlock(matrix, &own));
    if (rank() == 0) check(MatShift(own, 5));
    const Outcome reference = Solver(matrix, cg).solve(b);
    for (int solves = 0; solves < 2; ++solves) check_like(solver.solve(b), reference);
    check(MatShift(matrix, 0.1));
  }
}

TEST_CASE("a step with the multigrid takes four exchanges on a slow network", "[network]") {
  const OwnedMat matrix = grid_matrix("varcoef", 16);
  Solver solver(matrix, pfcg + amg + "-ksp_sstepcg_latency 5e-4");
  const auto [outcome, reductions, exchanges] = later_solve(solver, consistent_right_side(matrix));
  check_quickly_solved(outcome, 20);
  CHECK(exchanges <= 4 * (outcome.steps + 1) + 2);
}

TEST_CASE("sweeps that share an exchange save two a level, and cost no steps") {
  const OwnedMat matrix = grid_matrix("varcoef", 20);
  const OwnedVec b = consistent_right_side(matrix);
  const auto exchanges_of_cycle = [&](const std::string& sweeps) {
    const Solver solver(
        matrix,
        amg + "-pc_amgjacobi_max_levels 2 -pc_amgjacobi_coarsest_size 1500 -pc_amgjacobi_sweeps " +
            sweeps);
    const OwnedVec x = zero_like(b);
    check(PCApply(solver.pc(), b, x));
    network::take_counts();
    check(PCApply(solver.pc(), b, x));
    return network::take_counts().exchanges;
  };
  CHECK(exchanges_of_cycle("2") == exchanges_of_cycle("1"));
  CHECK(exchanges_of_cycle("3") == exchanges_of_cycle("2") + (ranks() > 1 ? 4 : 0));

  Solver solver(matrix, pfcg + amg);
  const OwnedMat whole = assemble(with_phases(diffusion(named_grid("varcoef", 20))),
                                  PETSC_COMM_WORLD, rank() == 0 ? 8000 : 0);
  check_quickly_solved(solver.solve(b), solve(whole, pfcg + amg).steps + 2);
  CHECK(contains(solver.view(), "share an exchange on levels: 0") == (ranks() > 1));
}

TEST_CASE("shared sweeps keep the cycle definite where a stiff edge crosses ranks", "[network]") {
  constexpr Index each = 1000;
  const Index rows = each * ranks();
  const auto edge = [](Index after) { return after == each ? 1e3 : 1.0; };
  const OwnedMat matrix = assemble(chain(rows, edge));
  const Solver solver(matrix, amg + "-pc_amgjacobi_coarsening neighbourhoods");
  const OwnedVec across = make_vector(matrix, [](Index row) {
    return row == each - 1 ? 1 : row == each ? -1 : 0;
  });
  const OwnedVec image = zero_like(across);
  check(PCApply(solver.pc(), across, image));
  Scalar energy = 0;
  check(VecDot(image, across, &energy));
  // The exact inverse gives about 1e-3.
  CHECK(std::real(energy) > 0.5e-3);
  CHECK(contains(solver.view(), "share an exchange on levels: 0") == (ranks() > 1));
}

TEST_CASE("a null space costs no reduction a step, and x is KSPCG's") {
  const OwnedMat grid = assemble(diffusion(named_grid("neumann", 10)));
  attach_constant_null_space(grid);
  Mesh loose{{2, 2, 4}, {1, 1, 2}, Element::linear, nullptr, 3};
  loose.is_held = false;
  const OwnedMat body = assemble(loose);
  MatNullSpace modes = nullptr;
  check(MatGetNearNullSpace(body, &modes));
  check(MatSetNullSpace(body, modes));
  for (Mat matrix : {Mat{grid}, Mat{body}}) {
    const OwnedVec b = consistent_right_side(matrix);
    for (const std::string& pc : {jacobi, fixed_amg}) {
      for (const std::string& norm : {norm_types[0], norm_types[1]}) {
        CAPTURE(pc, norm);
        const OwnedVec expected = zero_like(b);
        const OwnedVec found = zero_like(b);
        Solver reference(matrix, cg + pc + norm + "-ksp_rtol 1e-10");
        const Outcome theirs = reference.solve(b, expected);
        Solver solver(matrix, pfcg + pc + norm + "-ksp_rtol 1e-10");
        check_like(solver.solve(b, found), theirs);
        CHECK(relative_distance(found, expected) < 1e-7);
        CHECK(later_solve(solver, b).reductions <= theirs.steps + 8);
      }
    }
  }
  Solver blocks(grid, sstep + "-ksp_sstepcg_s 8");
  const auto [outcome, reductions, exchanges] = later_solve(blocks, consistent_right_side(grid));
  check_solved(outcome);
  CHECK(reductions <= outcome.steps / 8 + 10);
}

TEST_CASE("the automatic blocks carry a null space") {
  const TinyCache cache;
  const OwnedMat matrix = grid_matrix("neumann", 20);
  attach_constant_null_space(matrix);
  Solver solver(matrix, sstep);
  const auto [outcome, reductions, exchanges] = later_solve(solver, consistent_right_side(matrix));
  check_like(outcome, solve(matrix, cg));
  CHECK(blocks_of(solver) > 0);
  CHECK(reductions < outcome.steps);
}

TEST_CASE("a carried null space gives KSPCG's preconditioned norms") {
  const OwnedMat matrix = assemble(diffusion(named_grid("neumann", 6)));
  attach_constant_null_space(matrix);
  const auto history_of = [&](const std::string& method) {
    std::vector<Real> norms(12);
    Solver solver(matrix, method + norm_types[0] + "-ksp_max_it 11");
    check(KSPSetResidualHistory(solver, norms.data(), length(norms), PETSC_TRUE));
    solver.solve(consistent_right_side(matrix));
    return norms;
  };
  for (const std::string& method : all_methods)
    CHECK_THAT(history_of(method), Catch::Approx(history_of(cg)).epsilon(1e-7).margin(0));
}

TEST_CASE("vectors that are not null, or a load along them, are left to PETSc's projection") {
  const std::string setting = "-pc_type none " + norm_types[0];
  for (const char* name : {"neumann", "poisson"}) {
    const OwnedMat matrix = assemble(diffusion(named_grid(name, 6)));
    attach_constant_null_space(matrix);
    const OwnedVec b = consistent_right_side(matrix);
    Scalar sum = 0;
    check(VecSum(b, &sum));
    check(VecShift(b, name == std::string("neumann") ? Scalar{1e-3} : -sum / 216.0));
    const OwnedVec expected = zero_like(b);
    const OwnedVec found = zero_like(b);
    CHECK(Solver(matrix, cg + setting).solve(b, expected).reason > 0);
    CHECK(Solver(matrix, pfcg + setting).solve(b, found).reason > 0);
    CHECK(relative_distance(found, expected) < 1e-6);
  }
}

TEST_CASE("ghost layers are planned for the messages as timed, unless a latency was given") {
  if (ranks() == 1) return;
  const OwnedMat matrix = grid_matrix("varcoef", 8);
  const SplitMatrix entries = entries_of(matrix);
  const Halo halo(entries);
  // No real message takes a tenth as long, however busy the machine.
  constexpr Real reduction = 1e4;
  const auto plan = [&](bool is_timed) {
    return OverlapPlan::weigh(
        entries, 8, Network::with_reductions_of(reduction, ranks(), is_timed).confirmed_by(halo));
  };
  const OverlapPlan given = plan(false);
  const OverlapPlan timed = plan(true);
  CHECK(given.depth == 8);
  CHECK((timed.depth == 1 || timed.most_values < given.most_values / 10));
}

}  // namespace sstepcg::testing
