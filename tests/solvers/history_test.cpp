// State that must not outlive its cause, and what programs do around a solve.
#include <cfenv>

#include "benchmarks/meshes.hpp"
#include "tests/support/columns.hpp"

namespace sstepcg::testing {
namespace {

bool is_chosen(Index row) { return row % 11 == 3; }

/// The chosen rows and their columns keep their entries, as zeros.
Rule with_empty_rows(const Rule& rule) {
  return edited(rule, [](Index row, Row& entries) {
    for (auto& [column, value] : entries) value = is_chosen(row) || is_chosen(column) ? 0 : value;
  });
}

struct Words {
  Real tolerance;
  std::vector<Real> norms;
  /// ‖KSPBuildResidual()‖ at each step.
  std::vector<Real> residuals;
  KSPConvergedReason last = KSP_CONVERGED_ITERATING;
};

void listen(KSP ksp, Words& words) {
  const auto test = [](KSP self, PetscInt /*step*/, PetscReal norm, KSPConvergedReason* reason,
                       void* context) {
    return guarded([&] {
      Words& said = *static_cast<Words*>(context);
      OwnedVec residual;
      check(KSPBuildResidual(self, nullptr, nullptr, residual.out()));
      said.norms.push_back(norm);
      said.residuals.push_back(norm_of(residual));
      *reason = said.last = norm < said.tolerance ? KSP_CONVERGED_ATOL : KSP_CONVERGED_ITERATING;
    });
  };
  check(KSPSetConvergenceTest(ksp, test, &words, nullptr));
}

}  // namespace

TEST_CASE("empty rows may be refused a load, and later filled in place") {
  const Rule whole = diffusion(named_grid("varcoef", 8));
  for (const std::string& method : {sstep, pfcg, cg}) {
    for (const PetscBool reuses : {PETSC_FALSE, PETSC_TRUE}) {
      CAPTURE(method, reuses);
      const OwnedMat matrix = assemble(with_empty_rows(whole));
      Solver solver(matrix, method + amg);
      const OwnedVec ones = make_vector(matrix, [](Index /*row*/) { return 1; });
      CHECK(solver.solve(ones).reason == KSP_DIVERGED_PC_FAILED);
      check_solved(solver.solve(consistent_right_side(matrix)));
      check(MatCopy(assemble(whole), matrix, SAME_NONZERO_PATTERN));
      check(KSPSetReusePreconditioner(solver, reuses));
      check_solved(solver.solve(ones));
    }
  }
}

TEST_CASE("a good load follows one that was refused with an error", "[errors]") {
  const OwnedMat matrix = assemble(with_empty_rows(diffusion(named_grid("varcoef", 8))));
  for (const std::string& method : {sstep, cg}) {
    Solver solver(matrix, method + amg + "-ksp_error_if_not_converged 1");
    for (int refusals = 0; refusals < 3; ++refusals) {
      const OwnedVec ones = make_vector(matrix, [](Index /*row*/) { return 1; });
      CHECK(!error_of([&] { check(KSPSolve(solver, ones, zero_like(ones))); }).empty());
    }
    check_solved(solver.solve(consistent_right_side(matrix)));
  }
}

TEST_CASE("a reused multigrid keeps the signs of a reordered matrix") {
  const Rule grid = diffusion(named_grid("poisson", 32));
  const Rule two_signs = edited(grid, [](Index row, Row& entries) {
    for (auto& [column, value] : entries) value = is_chosen(column) ? 0 : -value;
    if (is_chosen(row)) entries = {{row, 1}};
  });
  const OwnedMat matrix = assemble(shuffled(two_signs, ranks()));
  Solver solver(matrix, sstep + amg);
  const Index steps = solver.solve(consistent_right_side(matrix)).steps;
  check(KSPSetReusePreconditioner(solver, PETSC_TRUE));
  check(MatScale(matrix, 1.01));
  check_quickly_solved(solver.solve(consistent_right_side(matrix)), steps + 1);
}

TEST_CASE("values that change with no new state are packed again") {
  const Rule grid = diffusion(named_grid("varcoef", 10));
  // No sample of the values is likely to meet one row.
  const Rule changed = edited(grid, [](Index row, Row& entries) {
    if (row == 777) entries.emplace_back(row, 50);
  });
  for (const std::string& method : {sstep, pfcg, sstep + "-ksp_sstepcg_s 5 ", sstep + amg}) {
    for (const bool in_columns : {false, true}) {
      CAPTURE(method, in_columns);
      const OwnedMat matrix = assemble(changed);
      check(MatSetOption(matrix, MAT_NEW_NONZERO_LOCATIONS, PETSC_FALSE));
      check(MatStoreValues(matrix));
      check(MatCopy(assemble(grid), matrix, SAME_NONZERO_PATTERN));
      Solver solver(matrix, method);
      const Index steps = solver.solve(consistent_right_side(matrix)).steps;
      check(MatRetrieveValues(matrix));
      if (in_columns) {
        const OwnedMat loads = right_sides(matrix, 3);
        const OwnedMat x = copy_of(loads);
        check(KSPMatSolve(solver, loads, x));
        for (Index k = 0; k < 3; ++k)
          CHECK(relative_residual(matrix, column_of(loads, k, matrix), column_of(x, k, matrix)) <
                1.001e-8);
      } else {
        check_quickly_solved(solver.solve(consistent_right_side(matrix)), 3 * steps);
      }
    }
  }
}

TEST_CASE("a view after a set-up on a new matrix describes the last solve") {
  const OwnedMat first = grid_matrix("varcoef", 8);
  const OwnedMat second = grid_matrix("box27", 8);
  Solver solver(first, sstep + amg + "-pc_amgjacobi_preset bootcmatch");
  check_solved(solver.solve(consistent_right_side(first)));
  check(KSPSetOperators(solver, second, second));
  check(KSPSetUp(solver));
  CHECK(contains(solver.view(), "the preconditioner's packed copy"));
}

TEST_CASE("boundary values, with their columns left in or held by a penalty") {
  const Rule grid = diffusion(named_grid("varcoef", 9));
  const auto value = [](Index row) { return 1 + uniform(row); };
  const auto system_with = [&](Real penalty) {
    OwnedMat matrix = assemble(edited(grid, [=](Index row, Row& entries) {
      if (is_chosen(row) && penalty == 1) entries.clear();
      if (is_chosen(row)) entries.emplace_back(row, penalty);
    }));
    OwnedVec b =
        make_vector(matrix, [=](Index row) { return is_chosen(row) ? penalty * value(row) : 1; });
    return std::pair(std::move(matrix), std::move(b));
  };
  const auto [unsymmetric, load] = system_with(1);
  const OwnedVec expected = zero_like(load);
  Solver(unsymmetric, "-ksp_type bcgs -ksp_rtol 1e-13").solve(load, expected);

  for (const Real penalty : {1.0, 1e12, 1e20, 1e30, 1e60}) {
    const auto [matrix, b] = system_with(penalty);
    for (const std::string& pc : {jacobi, amg}) {
      const std::string setting =
          pc + "-ksp_norm_type preconditioned -ksp_initial_guess_nonzero 1 ";
      const auto [stiff, stiff_load] = system_with(1e30);
      const Index steps = Solver(stiff, cg + setting).solve(stiff_load).steps;
      for (const std::string& method : robust_methods) {
        for (const bool holds : {false, true}) {
          CAPTURE(penalty, pc, method, holds);
          const OwnedVec x = make_vector(
              matrix, [&](Index row) { return holds && is_chosen(row) ? value(row) : 0; });
          const Outcome outcome = Solver(matrix, method + setting).solve(b, x);
          CHECK(outcome.reason > 0);
          CHECK(outcome.steps <= steps * 5 / 4 + 5);
          CHECK(relative_distance(x, expected) < 1e-6);
        }
      }
    }
  }
  for (const std::string& pc : {jacobi, amg})
    check_columns(unsymmetric, pfcg + pc, right_sides(unsymmetric, 3));
}

TEST_CASE("a program's own test sees KSPCG's norms and residuals, and has the last word") {
  const OwnedMat matrix = grid_matrix("varcoef", 10);
  const OwnedVec b = make_vector(matrix, [](Index /*row*/) { return 1; });
  for (const Real tolerance : {1e-6, 1e-17}) {
    for (const std::string& pc : {jacobi, amg}) {
      Words expected{tolerance, {}, {}};
      Solver reference(matrix, cg + pc);
      listen(reference, expected);
      reference.solve(b);
      for (const std::string& method : robust_methods) {
        CAPTURE(tolerance, pc, method);
        Words words{tolerance, {}, {}};
        Solver solver(matrix, method + pc);
        listen(solver, words);
        const Outcome outcome = solver.solve(b);
        CHECK(outcome.reason == words.last);
        CHECK(outcome.reason > 0);
        CHECK(outcome.steps <= length(expected.norms) * 5 / 4 + 2);
        for (int step = 0; step < 8; ++step) {
          CHECK(words.norms[step] == Approx(expected.norms[step]));
          CHECK(words.residuals[step] == Approx(expected.norms[step]));
        }
      }
    }
  }
}

TEST_CASE("Jacobi's zero weights for the empty rows of a MAT_SPD") {
  const OwnedMat matrix = assemble(with_empty_rows(diffusion(named_grid("varcoef", 8))));
  check(MatSetOption(matrix, MAT_SPD, PETSC_TRUE));
  for (const std::string& method : all_methods)
    check_like(solve(matrix, method), solve(matrix, cg));
}

#ifdef __GLIBC__
TEST_CASE("floating-point traps stay on for the program, and never spring in our code") {
  constexpr int traps = FE_DIVBYZERO | FE_INVALID | FE_OVERFLOW;
  const OwnedMat diagonal = assemble(diagonal_rule(50, [](Index /*row*/) { return 2; }));
  const OwnedMat solid = assemble(*named_mesh("solid-p1", 6));
  for (const OwnedMat* matrix : {&diagonal, &solid}) {
    for (const std::string& method :
         {sstep, sstep + amg, cg + amg, sstep + "-ksp_rtol 0 -ksp_atol 1e-6"}) {
      const Solver solver(*matrix, method);
      int seen = traps;
      const auto monitor = [](KSP /*ksp*/, PetscInt /*step*/, PetscReal /*norm*/, void* context) {
        *static_cast<int*>(context) &= fegetexcept();
        return PetscErrorCode{};
      };
      check(KSPMonitorSet(solver, monitor, &seen, nullptr));
      const OwnedVec b = consistent_right_side(*matrix);
      const OwnedVec x = zero_like(b);
      std::feclearexcept(FE_ALL_EXCEPT);
      feenableexcept(traps);
      const int given = fegetexcept();
      check(KSPSolve(solver, b, x));
      CHECK(fedisableexcept(traps) == given);
      CHECK(seen == given);
      CHECK(relative_residual(*matrix, b, x) < 1e-5);
    }
  }
}
#endif

}  // namespace sstepcg::testing
