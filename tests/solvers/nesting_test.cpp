// The solvers inside PETSc's other objects, each beside KSPCG.
#include <petscts.h>

#include "tests/support/solver.hpp"

namespace sstepcg::testing {
namespace {

/// The same options for an inner solver.
std::string nested(const std::string& prefix, std::string options) {
  for (std::size_t dash = options.find('-'); dash != std::string::npos;
       dash = options.find('-', dash + 1))
    options.insert(dash + 1, prefix);
  return options;
}

/// F(x) = Ax + x³ − 1
struct Cubic {
  OwnedMat linear = assemble(diffusion(named_grid("poisson", 8)));
  OwnedMat jacobian = assemble(diffusion(named_grid("poisson", 8)));

  static PetscErrorCode function(SNES /*snes*/, Vec x, Vec f, void* context) {
    return guarded([&] {
      check(VecPointwiseMult(f, x, x));
      check(VecPointwiseMult(f, f, x));
      check(MatMultAdd(static_cast<Cubic*>(context)->linear, x, f, f));
      check(VecShift(f, -1));
    });
  }

  static PetscErrorCode derivative(SNES /*snes*/, Vec x, Mat jacobian, Mat /*same*/,
                                   void* context) {
    return guarded([&] {
      const OwnedVec slope = zero_like(x);
      check(VecPointwiseMult(slope, x, x));
      check(VecScale(slope, 3));
      check(MatCopy(static_cast<Cubic*>(context)->linear, jacobian, SAME_NONZERO_PATTERN));
      check(MatDiagonalSet(jacobian, slope, ADD_VALUES));
    });
  }
};

OwnedVec newton(const std::string& options) {
  Cubic cubic;
  const ScopedOptions scoped(options + "-snes_rtol 1e-10 -snes_error_if_not_converged 1");
  OwnedVec x = make_vector(cubic.linear, [](Index /*row*/) { return 0; });
  Owned<SNES, SNESDestroy> snes;
  check(SNESCreate(PETSC_COMM_WORLD, snes.out()));
  check(SNESSetOptionsPrefix(snes, scoped.prefix()));
  check(SNESSetFunction(snes, nullptr, Cubic::function, &cubic));
  check(SNESSetJacobian(snes, cubic.jacobian, cubic.jacobian, Cubic::derivative, &cubic));
  check(SNESSetFromOptions(snes));
  check(SNESSolve(snes, nullptr, x));
  return x;
}

OwnedVec cool(const std::string& options) {
  const OwnedMat matrix = grid_matrix("poisson", 8);
  const ScopedOptions scoped(
      options + "-ts_type beuler -ts_max_steps 4 -ts_exact_final_time stepover -ksp_rtol 1e-10");
  OwnedVec x = consistent_right_side(matrix);
  Owned<TS, TSDestroy> ts;
  check(MatScale(matrix, -20));
  check(TSCreate(PETSC_COMM_WORLD, ts.out()));
  check(TSSetOptionsPrefix(ts, scoped.prefix()));
  check(TSSetProblemType(ts, TS_LINEAR));
  check(TSSetRHSFunction(ts, nullptr, TSComputeRHSFunctionLinear, nullptr));
  check(TSSetRHSJacobian(ts, matrix, matrix, TSComputeRHSJacobianConstant, nullptr));
  check(TSSetFromOptions(ts));
  check(TSSolve(ts, x));
  return x;
}

}  // namespace

TEST_CASE("inside SNES and TS") {
  for (const auto run : {newton, cool}) {
    const OwnedVec expected = run(cg + jacobi);
    for (const std::string& options : {pfcg + jacobi, sstep + jacobi, sstep + amg}) {
      CAPTURE(options);
      CHECK(relative_distance(run(options), expected) < 1e-7);
    }
  }
}

TEST_CASE("as a smoother with a fixed number of steps, fewer than s too") {
  const OwnedMat matrix = assemble(diffusion(named_grid("poisson", 10)));
  for (const char* steps : {"1", "2", "9"}) {
    const auto run = [&](const std::string& method) {
      return solve(matrix, "-ksp_type fgmres -pc_type gamg " +
                               nested("mg_levels_", method + jacobi + "-ksp_max_it " + steps));
    };
    const Outcome reference = run(cg);
    for (const std::string& method : all_methods) {
      CAPTURE(method, steps);
      const Outcome outcome = run(method);
      check_solved(outcome);
      CHECK(outcome.steps == reference.steps);
    }
  }
}

TEST_CASE("inside PCFIELDSPLIT, PCKSP and PCBJACOBI") {
  const Beam beam = make_beam(3, 6);
  for (const auto& [outer, prefix] :
       {std::pair("fieldsplit ", "fieldsplit_"), {"ksp ", "ksp_"}, {"bjacobi ", "sub_"}}) {
    const auto run = [&, type = outer, inner = prefix](const std::string& options) {
      return solve(beam.matrix, std::string("-ksp_type fcg -pc_type ") + type +
                                    nested(inner, options + "-ksp_rtol 0.0000000001"));
    };
    const Outcome reference = run(cg + jacobi);
    for (const std::string& options : {pfcg + jacobi, sstep + jacobi, sstep + amg}) {
      INFO(outer << options);
      check_like(run(options), reference);
    }
  }
}

TEST_CASE("on subcommunicators that solve different systems") {
  MPI_Comm half = MPI_COMM_NULL;
  check_mpi(MPI_Comm_split(PETSC_COMM_WORLD, rank() % 2, 0, &half));
  {
    const OwnedMat matrix = assemble(diffusion(named_grid("varcoef", 7 + 4 * (rank() % 2))), half);
    for (const std::string& method : all_methods)
      check_like(solve(matrix, method + amg), solve(matrix, cg + amg));
  }
  check_mpi(MPI_Comm_free(&half));
}

TEST_CASE("two solvers at once, one the other's preconditioner") {
  const OwnedMat matrix = grid_matrix("varcoef", 9);
  const OwnedMat other = grid_matrix("poisson", 6);
  Solver outer(matrix, pfcg + "-pc_type ksp " + nested("ksp_", sstep + amg + "-ksp_max_it 3"));
  Solver beside(other, sstep + amg);
  for (std::uint64_t seed = 0; seed < 3; ++seed) {
    check_solved(outer.solve(consistent_right_side(matrix, seed)));
    check_solved(beside.solve(consistent_right_side(other, seed)));
  }
}

}  // namespace sstepcg::testing
