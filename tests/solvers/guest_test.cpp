// Our types inside PETSc's contracts: under each of its solvers, and with what it lets a program
// do.
#include <cfenv>
#include <deque>

#include "ksp_sstepcg/methods/vec_cg.hpp"
#include "tests/support/columns.hpp"
#include "tests/support/hard_systems.hpp"

namespace sstepcg::testing {
namespace {

const std::string projection = "-ksp_guess_type projection ";

std::vector<std::string> registered_solvers() {
  const char** names = nullptr;
  int count = 0;
  check(PetscFunctionListGet(KSPList, &names, &count));
  std::vector<std::string> types(names, std::find(names, names + count, nullptr));
  check(PetscFree(names));
  // These need a Python class, a MATIS, an inner solver with a prefix of its own, or real numbers.
  const auto needs_more = [](const std::string& type) {
    return type == KSPPYTHON || type == KSPFETIDP || type == KSPTSIRM ||
           (PetscDefined(USE_COMPLEX) && type == KSPIBCGS);
  };
  types.erase(std::remove_if(types.begin(), types.end(), needs_more), types.end());
  return types;
}

bool is_supported(Mat matrix, const std::string& type, KSPNormType norm, PCSide side) {
  const Solver solver(matrix, "-ksp_type " + type);
  return static_cast<KSP>(solver)->normsupporttable[norm][side] > 0;
}

/// How many of a sequence of solves were called converged with a right x, and with a wrong one.
struct Claims {
  int right = 0;
  int wrong = 0;
};

Claims claims_of(Mat matrix, const std::string& options, const std::vector<OwnedVec>& loads) {
  Claims claims;
  // A method may refuse a preconditioner or a side by an error.
  error_of([&] {
    const Solver solver(matrix, options + " -ksp_max_it 60");
    for (const OwnedVec& load : loads) {
      const OwnedVec b = zero_like(load);
      const OwnedVec x = zero_like(load);
      check(VecCopy(load, b));
      check(KSPSolve(solver, b, x));
      if (static_cast<KSP>(solver)->reason > 0)
        ++(relative_residual(matrix, load, x) < 1e-4 ? claims.right : claims.wrong);
    }
  });
  return claims;
}

/// A matrix plus a shift, with no entries and a state that does not follow the shift.
struct TimeStep {
  explicit TimeStep(Mat matrix) : stiffness(matrix) {
    Index rows = 0;
    check(MatGetLocalSize(matrix, &rows, nullptr));
    check(MatCreateShell(comm_of(matrix), rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, this,
                         shell.out()));
    const auto multiply = +[](Mat self, Vec x, Vec y) {
      return guarded([&] {
        TimeStep* step = nullptr;
        check(MatShellGetContext(self, &step));
        check(MatMult(step->stiffness, x, y));
        check(VecAXPY(y, step->shift, x));
      });
    };
    check(MatShellSetOperation(shell, MATOP_MULT, reinterpret_cast<void (*)()>(multiply)));
  }

  Mat stiffness;
  Real shift = 0;
  OwnedMat shell;
};

OwnedVec moving_load(const Plate& plate, Mat matrix, int step) {
  return plate.vector(matrix, [=](Real x, Real y) { return 1 + y * std::sin(3 * x + 0.1 * step); });
}

/// The steps of twenty solves, before each of which the job changes.
Index steps_of_job(Mat matrix, const std::string& options,
                   const std::function<OwnedVec(int)>& prepare) {
  Solver solver(matrix, options);
  Index steps = 0;
  for (int step = 0; step < 20; ++step) {
    const Outcome outcome = solver.solve(prepare(step));
    check_solved(outcome);
    steps += outcome.steps;
  }
  return steps;
}

Plate small_plate() {
  Plate plate;
  plate.side = 20;
  return plate;
}

}  // namespace

TEST_CASE("no KSP calls a wrong x converged with our types, on any side and in any norm",
          "[errors]") {
  Plate plate;
  plate.side = 14;
  plate.held = [](Real x, Real /*y*/) { return x > 0.9 ? 1 : 0; };
  const OwnedMat with_columns = plate.matrix();
  const OwnedMat symmetric = assemble(diffusion(named_grid("varcoef", 6)));
  std::vector<OwnedVec> dirichlet_values;
  for (const Real value : {1.0, 0.0, 2.0}) {
    dirichlet_values.push_back(plate.vector(
        with_columns, [&](Real x, Real y) { return plate.held(x, y) != 0 ? value : y; }));
  }
  // Loads that repeat get a guess, and the zero between them gets none.
  std::vector<OwnedVec> loads;
  for (const int seed : {1, 2, 1, 3, 4, 5, 4}) {
    loads.push_back(consistent_right_side(symmetric, seed));
    if (seed == 3) check(VecScale(loads.back(), -1));
  }

  int right = 0;
  for (const std::string& type : registered_solvers()) {
    for (const KSPNormType norm :
         {KSP_NORM_PRECONDITIONED, KSP_NORM_UNPRECONDITIONED, KSP_NORM_NATURAL}) {
      for (const PCSide side : {PC_LEFT, PC_RIGHT, PC_SYMMETRIC}) {
        if (!is_supported(symmetric, type, norm, side)) continue;
        const std::string caller = "-ksp_type " + type + " -ksp_norm_type " + KSPNormTypes[norm] +
                                   " -ksp_pc_side " + PCSides[side] + " ";
        const auto compare = [&](Mat matrix, const std::string& ours, const auto& sequence) {
          CAPTURE(caller, ours);
          const Claims claims = claims_of(matrix, caller + ours, sequence);
          right += claims.right;
          // Some of PETSc's methods make such claims by themselves, as preonly does.
          if (claims.wrong > 0)
            CHECK(claims_of(matrix, caller + "-pc_type gamg", sequence).wrong > 0);
        };
        compare(with_columns, amg, dirichlet_values);
        compare(with_columns, amg + projection, dirichlet_values);
        compare(symmetric, amg + projection, loads);
      }
    }
  }
  CHECK(right > 500);
}

TEST_CASE("the guess follows a shell and a nest, whose states do not change with them") {
  const Plate plate = small_plate();
  for (const bool is_sudden : {false, true}) {
    const auto shift_at = [=](int step) {
      return is_sudden ? (step < 3 ? 0 : 1000) : 0.01 * std::pow(1.1, step);
    };
    const auto steps = [&](const std::string& guess, bool is_nest) {
      const OwnedMat block = plate.matrix();
      TimeStep context(block);
      OwnedMat nest;
      Mat inside = block;
      check(MatCreateNest(comm_of(block), 1, nullptr, 1, nullptr, &inside, nest.out()));
      return steps_of_job(is_nest ? nest : context.shell, sstep + "-pc_type none " + guess,
                          [&](int step) {
                            const Real before = std::exchange(context.shift, shift_at(step));
                            if (is_nest) check(MatShift(block, context.shift - before));
                            return moving_load(plate, block, step);
                          });
    };
    for (const bool is_nest : {false, true}) {
      CAPTURE(is_sudden, is_nest);
      CHECK(steps(projection, is_nest) <= steps("", is_nest));
    }
  }
}

TEST_CASE("the guess halves the steps with Dirichlet columns left in") {
  Plate plate = small_plate();
  plate.conductance = [](Real /*x*/, Real /*y*/) { return 1e6; };
  plate.held = [](Real x, Real /*y*/) { return x < 0.05 ? 1 : 0; };
  const OwnedMat matrix = plate.matrix();
  const auto load = [&](int step) {
    return plate.vector(matrix, [&](Real x, Real y) {
      return plate.held(x, y) != 0 ? std::sin(0.1 * step + 3 * y) : 1e4 * std::cos(0.2 * step);
    });
  };
  for (const std::string& options : {sstep + fixed_amg, cg + fixed_amg, sstep + jacobi}) {
    CAPTURE(options);
    CHECK(2 * steps_of_job(matrix, options + projection, load) <
          steps_of_job(matrix, options, load));
  }
}

TEST_CASE("a guess whose residual would pass for divergence is not given") {
  for (const std::string& method : {sstep, cg}) {
    Plate plate = small_plate();
    const OwnedMat matrix = plate.matrix();
    const OwnedVec b = moving_load(plate, matrix, 0);
    Solver solver(matrix, method + amg + projection + "-ksp_rtol 1e-5 -ksp_divtol 1e3");
    for (const Real stiffness : {1.0, 1e4, 1e4}) {
      plate.conductance = [=](Real x, Real /*y*/) { return x > 0.95 - 0.01 ? stiffness : 1; };
      check(MatCopy(plate.matrix(), matrix, SAME_NONZERO_PATTERN));
      const Outcome outcome = solver.solve(b);
      CHECK(outcome.reason > 0);
      CHECK(outcome.residual < 1.001e-5);
    }
  }
}

TEST_CASE("the guess adds to a program's own, and keeps its part in the null space") {
  Plate plate = small_plate();
  plate.wall = 0;
  for (const bool is_declared : {true, false}) {
    const OwnedMat matrix = plate.matrix();
    if (is_declared) attach_constant_null_space(matrix);
    const OwnedVec x = make_vector(matrix, [](Index /*row*/) { return 101325; });
    Solver solver(matrix, sstep + amg + projection + "-ksp_initial_guess_nonzero 1 -ksp_rtol 1e-7");
    std::vector<Index> steps;
    for (int step = 0; step < 8; ++step) {
      const Outcome outcome = solver.solve(image_of(matrix, moving_load(plate, matrix, step)), x);
      CHECK(outcome.residual < 1.001e-7);
      steps.push_back(outcome.steps);
      Scalar sum = 0;
      check(VecSum(x, &sum));
      CHECK(std::real(sum) / 400 == Approx(101325).margin(is_declared ? 1e-6 : 2).epsilon(0));
    }
    CHECK(2 * steps.back() < steps.front());

    // A program that knows the answer loses nothing to the earlier solutions.
    const OwnedVec answer = make_vector(matrix, [](Index row) { return uniform(row); });
    CHECK(solver.solve(image_of(matrix, answer), answer).steps == 0);
  }
}

TEST_CASE("a guess can be made alone, and moved from one KSP to another") {
  const OwnedMat matrix = grid_matrix("varcoef", 7);
  const OwnedVec b = even_load(matrix);
  const ScopedOptions options("-ksp_guess_projection_size 5");
  Owned<KSPGuess, KSPGuessDestroy> guess;
  check(KSPGuessCreate(comm_of(matrix), guess.out()));
  check(PetscObjectSetOptionsPrefix(object(guess), options.prefix()));
  check(KSPGuessSetType(guess, KSPGUESSPROJECTION));
  check(KSPGuessSetFromOptions(guess));
  std::deque<Solver> solvers;
  for (const std::string& method : {sstep + amg + "-ksp_rtol 1e-10", cg + amg, pfcg}) {
    Solver& solver = solvers.emplace_back(matrix, method);
    check(KSPSetGuess(solver, guess));
    const Outcome outcome = solver.solve(b);
    check_solved(outcome);
    CHECK((outcome.steps == 0) == (solvers.size() > 1));
    CHECK(contains(solver.view(), "of at most 5"));
  }
  // The last to have it goes first.
  while (!solvers.empty()) solvers.pop_back();
}

TEST_CASE("the guess leaves KSPMatSolve alone") {
  const OwnedMat matrix = grid_matrix("varcoef", 8);
  const Solver solver(matrix, sstep + amg + projection);
  const OwnedMat loads = right_sides(matrix, 5);
  const OwnedMat x = copy_of(loads);
  check(KSPMatSolve(solver, loads, x));
  CHECK(relative_residual(matrix, column_of(loads, 4, matrix), column_of(x, 4, matrix)) < 1.001e-8);
  CHECK(count_in_view(solver, "holds ") == 0);
}

TEST_CASE("the method for vectors with no array takes KSPCG's steps") {
  const OwnedMat matrix = grid_matrix("varcoef", 8);
  for (const std::string& norm : norm_types) {
    for (const std::string tolerance : {"-ksp_rtol 1e-8", "-ksp_rtol 1e-18"}) {
      CAPTURE(norm, tolerance);
      Solver solver(matrix, pfcg + norm + tolerance);
      static_cast<KSP>(solver)->ops->solve = [](KSP ksp) {
        return guarded([&] { solve_by_vec_calls(ksp); });
      };
      const Outcome outcome = solver.solve(consistent_right_side(matrix));
      if (contains(tolerance, "18")) {
        CHECK(outcome.reason == KSP_CONVERGED_HAPPY_BREAKDOWN);
        CHECK(outcome.residual < 1e-14);
      } else {
        check_like(outcome, solve(matrix, cg + norm));
      }
    }
  }
}

TEST_CASE("inside another solver, the step limit is no error", "[errors]") {
  const OwnedMat matrix = grid_matrix("varcoef", 8);
  const OwnedVec b = even_load(matrix);
  const Solver inner(matrix, sstep + "-ksp_max_it 20 -ksp_error_if_not_converged 1");
  Solver outer(matrix, "-ksp_type preonly -ksp_norm_type none -pc_type shell");
  check(PCShellSetContext(outer.pc(), static_cast<KSP>(inner)));
  check(PCShellSetApply(outer.pc(), [](PC pc, Vec in, Vec out) {
    return guarded([&] {
      KSP solver = nullptr;
      check(PCShellGetContext(pc, &solver));
      const OwnedMat loads = right_sides(pc->mat, 16);
      check(KSPMatSolve(solver, loads, copy_of(loads)));
      check(VecCopy(in, out));
    });
  }));
  CHECK(error_of([&] { outer.solve(b); }).empty());
  CHECK(static_cast<KSP>(inner)->reason == KSP_DIVERGED_ITS);
}

#ifdef __GLIBC__
TEST_CASE("our code runs without traps after PETSc has turned them on again, as MUMPS does") {
  check(PetscSetFPTrap(static_cast<PetscFPTrap>(PETSC_FP_TRAP_ON)));
  const int given = fegetexcept();
  int inside = -1;
  const PetscErrorCode code = guarded([&] {
    check(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
    check(PetscFPTrapPop());
    inside = fegetexcept();
  });
  const int after = fegetexcept();
  check(PetscSetFPTrap(PETSC_FP_TRAP_OFF));
  CHECK(code == PETSC_SUCCESS);
  CHECK(inside == 0);
  CHECK(after == given);
}
#endif

}  // namespace sstepcg::testing
