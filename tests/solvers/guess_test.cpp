// The guess from earlier solutions, against answers that are known.
#include "benchmarks/meshes.hpp"
#include "ksp_sstepcg/guess/window.hpp"
#include "tests/support/solver.hpp"

namespace sstepcg::testing {
namespace {

const std::string projection = "-ksp_guess_type projection ";

/// Seeded fields, mixed with weights that move smoothly in time.
OwnedVec field(Mat matrix, Real time, int parts) {
  return make_vector(matrix, [=](Index row) {
    Scalar sum = 0;
    for (int part = 0; part < parts; ++part)
      sum += std::cos((part + 1) * time + part) * (uniform(row * 64 + part) - 0.5);
    return sum;
  });
}

Real energy_of_error(Mat matrix, Vec x, Vec answer) {
  const OwnedVec error = zero_like(x);
  check(VecWAXPY(error, -1, x, answer));
  Scalar energy = 0;
  check(VecDot(image_of(matrix, error), error, &energy));
  return std::abs(energy);
}

/// Keeps the x from which each solve starts.
void record_guesses(KSP ksp, Vec guess) {
  const auto monitor = [](KSP self, PetscInt step, PetscReal /*norm*/, void* kept) {
    return step == 0 ? VecCopy(self->vec_sol, static_cast<Vec>(kept)) : PETSC_SUCCESS;
  };
  check(KSPMonitorSet(ksp, monitor, guess, nullptr));
}

void change_values(Mat matrix, int step) {
  const OwnedVec scale =
      make_vector(matrix, [=](Index row) { return 1 + 0.05 * uniform(row * 1000 + step); });
  check(MatDiagonalScale(matrix, scale, scale));
}

}  // namespace

TEST_CASE("a solid's solutions are multiplied by a new matrix four at a time") {
  const OwnedMat matrix = assemble(*named_mesh("solid-p1", 7));
  Solver solver(matrix, sstep + amg + projection + "-ksp_rtol 1e-12");
  for (int step = 0; step < 8; ++step) {
    check(MatScale(matrix, 1.5));
    if (step == 6) check(KSPSetTolerances(solver, 1e-8, 0, 1e5, 1000));
    const Outcome outcome = solver.solve(image_of(matrix, field(matrix, step, 5)));
    check_solved(outcome);
    if (step >= 6) CHECK(outcome.steps == 0);
  }
  CHECK(count_in_view(solver, "holds ") > 4);
}

TEST_CASE("a mix of earlier solutions takes no step, whatever the matrix has become") {
  // The first solve pays for the trial of the guess, and must be dear enough for six solutions.
  const std::vector<std::string> solvers = {sstep + amg, pfcg + jacobi,
                                            cg + amg + "-pc_amgjacobi_sweeps 1 ",
                                            "-ksp_type gmres -ksp_gmres_restart 200 "};
  for (const std::string& options : solvers) {
    for (const bool is_mesh : {false, true}) {
      CAPTURE(options, is_mesh);
      const OwnedMat matrix = is_mesh ? assemble(*named_mesh("p1", 9)) : grid_matrix("varcoef", 9);
      Solver solver(matrix, options + projection + "-ksp_rtol 1e-12");
      for (int step = 0; step < 9; ++step) {
        change_values(matrix, step);
        if (step == 4) check(MatScale(matrix, -3));
        if (step == 6) check(KSPSetTolerances(solver, 1e-8, 0, 1e5, 1000));
        const Outcome outcome = solver.solve(image_of(matrix, field(matrix, step, 6)));
        check_solved(outcome);
        CHECK((outcome.steps == 0) == (step >= 6));
      }
    }
  }
}

TEST_CASE("the guess is never further from the answer than zero or the last solution") {
  for (const std::uint64_t seed : {1, 2, 3}) {
    const OwnedMat matrix = grid_matrix("jump", 8);
    Solver solver(matrix, sstep + amg + projection + "-ksp_guess_projection_size " +
                              std::to_string(2 * seed - 1));
    OwnedVec answer = field(matrix, 0, 3);
    const OwnedVec guess = zero_like(answer);
    const OwnedVec x = zero_like(answer);
    record_guesses(solver, guess);
    for (int step = 0; step < 60; ++step) {
      CAPTURE(seed, step);
      const Real draw = uniform(seed * 100 + step);
      if (draw < 0.3) change_values(matrix, step);
      // The first thirty loads are unrelated, so the guess has shrunk when they start to be alike.
      if (step < 30) {
        answer = make_vector(matrix, [=](Index row) { return uniform(row * 99 + step) - 0.5; });
      } else if (draw < 0.8) {
        answer = draw < 0.1 ? zero_like(x) : field(matrix, 0.1 * step, 8);
      }
      const Real from_zero = energy_of_error(matrix, zero_like(x), answer);
      const Real from_last = energy_of_error(matrix, x, answer);
      CHECK(solver.solve(image_of(matrix, answer), x).reason > 0);
      CHECK(energy_of_error(matrix, guess, answer) <=
            1.0001 * std::min(from_zero, from_last) + 1e-18 * from_zero);
    }
    CHECK(count_in_view(solver, "holds ") <= static_cast<Real>(2 * seed - 1));
  }
}

TEST_CASE("a smooth job takes a fraction of the steps, and leaves the null space out") {
  const OwnedMat matrix = grid_matrix("neumann", 10);
  for (const bool is_declared : {false, true}) {
    if (is_declared) attach_constant_null_space(matrix);
    Solver solver(matrix, sstep + amg + projection);
    Index first = 0;
    Index last = 0;
    for (int step = 0; step < 80; ++step) {
      const OwnedVec answer = field(matrix, 0.004 * step, 30);
      const OwnedVec x = zero_like(answer);
      const Outcome outcome = solver.solve(image_of(matrix, answer), x);
      check_solved(outcome);
      Scalar sum = 0;
      check(VecSum(x, &sum));
      CHECK(std::abs(sum) < (is_declared ? 1e-8 : 1e5) * norm_of(x));
      if (step == 0) first = outcome.steps;
      if (step >= 70) last += outcome.steps;
    }
    CHECK(last <= 5 * first);
  }
}

TEST_CASE("the guess forgets after a failed solve, a NaN or a new size") {
  const OwnedMat matrix = grid_matrix("varcoef", 8);
  Solver solver(matrix, sstep + jacobi + projection);
  const OwnedVec b = consistent_right_side(matrix);
  check_solved(solver.solve(b));

  const OwnedVec bad = make_vector(matrix, [](Index row) { return row == 3 ? NAN : 1; });
  const OwnedVec x = zero_like(b);
  check(KSPSolve(solver, bad, x));
  CHECK(static_cast<KSP>(solver)->reason < 0);
  check(KSPSetTolerances(solver, 1e-8, 0, 1e5, 2));
  CHECK(solver.solve(consistent_right_side(matrix, 5)).reason == KSP_DIVERGED_ITS);
  CHECK(count_in_view(solver, "holds ") == 0);
  check(KSPSetTolerances(solver, 1e-9, 0, 1e5, 1000));
  check_solved(solver.solve(b));
  check(KSPSetTolerances(solver, 2e-8, 0, 1e5, 1000));
  CHECK(solver.solve(b).steps == 0);

  const OwnedMat larger = grid_matrix("varcoef", 9);
  check(KSPReset(solver));
  check(KSPSetOperators(solver, larger, larger));
  const OwnedVec load = consistent_right_side(larger);
  CHECK(solver.solve(load).steps > 10);
  CHECK(solver.solve(load).steps == 0);
}

TEST_CASE("the program's own guess serves until there are solutions to mix") {
  const OwnedMat matrix = grid_matrix("varcoef", 8);
  const OwnedVec x = field(matrix, 0, 1);
  Solver solver(matrix, sstep + projection + "-ksp_initial_guess_nonzero true");
  CHECK(solver.solve(image_of(matrix, x), x).steps == 0);
}

TEST_CASE("a size out of range is refused", "[errors]") {
  const OwnedMat matrix = grid_matrix("poisson", 4);
  CHECK(contains(error_of([&] { Solver(matrix, projection + "-ksp_guess_projection_size 65"); }),
                 "-ksp_guess_projection_size must be from 0 to 64"));
}

TEST_CASE("the window settles on the size that pays, and tries others at little cost", "[serial]") {
  constexpr int most = 16;
  // Only a mix of at least `period` solutions gains anything.
  for (const int period : {1, 10, 1000}) {
    CAPTURE(period);
    Window window;
    int held = 0;
    Real vectors = 0;
    for (int solve = 0; solve < 2000; ++solve) {
      Window::Outcome outcome{{}, 8, held >= period ? 3.0 : 12.0, 60, 15};
      for (int j = 1; j <= held; ++j) outcome.digits.push_back(j >= period ? 6 : 0);
      window.record(outcome, most);
      held = std::min(held + 1, std::max(window.size(most), 1));
      vectors += held / 2000.0;
    }
    const int useful = period <= most ? period : 1;
    CHECK(vectors >= 0.95 * useful);
    CHECK(vectors < useful + 4);
  }
}

}  // namespace sstepcg::testing
