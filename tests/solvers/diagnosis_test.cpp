// A failed solve names its cause.
#include "tests/support/columns.hpp"

namespace sstepcg::testing {
namespace {

void check_cause(Mat matrix, const std::string& cause) {
  const OwnedVec b = make_vector(matrix, [](Index row) { return 1 + uniform(row); });
  for (const std::string& setting : {sstep + jacobi, pfcg + jacobi, sstep + amg}) {
    const std::string options = setting + "-ksp_max_it 1000 ";
    Solver solver(matrix, options);
    const Outcome outcome = solver.solve(b);
    CAPTURE(options, outcome.reason, outcome.steps);
    CHECK(outcome.reason < 0);
    CHECK(contains(solver.view(), cause));

    Solver strict(matrix, options + "-ksp_error_if_not_converged 1");
    const std::string printed = stderr_of([&] {
      // After its first error, PETSc takes every solve for an inner one, and forgives a step limit.
      const std::string error = error_of([&] { check(KSPSolve(strict, b, zero_like(b))); });
      CHECK((contains(error, "not converged") || outcome.reason == KSP_DIVERGED_ITS));
    });
    CHECK(contains(printed, cause));
    // The error has left b unlocked, and the solver of use.
    check(VecScale(b, 2));
    CHECK(strict.solve(zero_like(b)).reason > 0);
    CHECK(!contains(strict.view(), "last solve failed"));
  }
}

}  // namespace

TEST_CASE("a matrix that is not symmetric is named as the cause") {
  check_cause(assemble(edited(diffusion(named_grid("poisson", 10)),
                              [](Index row, Row& entries) {
                                for (auto& [column, value] : entries)
                                  value *= column > row ? 3 : column < row ? -1 : 1;
                              })),
              "not symmetric");
}

TEST_CASE("a singular matrix with a load that it cannot meet is named as the cause") {
  const Rule insulated = diffusion(named_grid("neumann", 8));
  check_cause(assemble(insulated), "singular");
  // Here the null vector is not the constant, and only x shows it.
  check_cause(assemble(edited(insulated,
                              [](Index row, Row& entries) {
                                for (auto& [column, value] : entries)
                                  value *= (1 + uniform(row)) * (1 + uniform(column));
                              })),
              "singular");
}

TEST_CASE("a definite matrix whose residual passes the divergence tolerance gets that advice") {
  // With aggregates of pairs, the first step raises this residual about a thousandfold.
  const OwnedMat matrix = assemble(chain(20000));
  const OwnedVec b = make_vector(matrix, [](Index /*row*/) { return 1; });
  const std::string pairs = sstep + fixed_amg + "-pc_amgjacobi_coarsening matching -ksp_rtol 1e-5 ";
  Solver solver(matrix, pairs + "-ksp_divtol 100");
  CHECK(solver.solve(b).reason == KSP_DIVERGED_DTOL);
  CHECK(contains(solver.view(), "raise -ksp_divtol"));
  CHECK(Solver(matrix, pairs + "-ksp_divtol 1e6").solve(b).residual <= 1e-5);

  const OwnedMat insulated = assemble(diffusion(named_grid("neumann", 8)));
  Solver hopeless(insulated, sstep + "-ksp_divtol 100");
  CHECK(hopeless.solve(make_vector(insulated, [](Index row) { return uniform(row); })).reason ==
        KSP_DIVERGED_DTOL);
  CHECK(contains(hopeless.view(), "not in its range"));
  CHECK(!contains(hopeless.view(), "raise -ksp_divtol"));
}

TEST_CASE("an indefinite matrix is named as the cause, and Dirichlet columns are not") {
  const OwnedMat matrix =
      assemble(edited(diffusion(named_grid("poisson", 10)), [](Index row, Row& entries) {
        entries.emplace_back(row, -2);
        if (row < 100) entries = {{row, 1}};
      }));
  Solver solver(matrix, sstep);
  CHECK(solver.solve(consistent_right_side(matrix)).reason == KSP_DIVERGED_INDEFINITE_MAT);
  CHECK(contains(solver.view(), "symmetric but indefinite"));
}

}  // namespace sstepcg::testing
