// Inside PETSc's other solvers, chosen by options alone. Each must end where it does with KSPCG.
#include <petsctao.h>
#include <petscts.h>

#include "benchmarks/meshes.hpp"
#include "tests/support/solver.hpp"

namespace sstepcg::testing {
namespace {

/// A·x + x³ = b, which is the gradient of a convex energy.
struct Reaction {
  OwnedMat diffusion = assemble(problems::diffusion(named_grid("varcoef", 8)));
  OwnedMat jacobian = assemble(problems::diffusion(named_grid("varcoef", 8)));
  OwnedVec b = make_vector(diffusion, [](Index row) { return 300 * uniform(row); });

  OwnedVec power(Vec x, int exponent) const {
    OwnedVec result = make_vector(diffusion, [](Index /*row*/) { return 1; });
    for (int k = 0; k < exponent; ++k) check(VecPointwiseMult(result, result, x));
    return result;
  }

  template <class Owner>
  static PetscErrorCode residual(Owner /*owner*/, Vec x, Vec f, void* context) {
    const auto& self = *static_cast<Reaction*>(context);
    return guarded([&] {
      check(MatMultAdd(self.diffusion, x, self.power(x, 3), f));
      check(VecAXPY(f, -1, self.b));
    });
  }

  template <class Owner>
  static PetscErrorCode slope(Owner /*owner*/, Vec x, Mat matrix, Mat /*same*/, void* context) {
    const auto& self = *static_cast<Reaction*>(context);
    return guarded([&] {
      const OwnedVec squares = self.power(x, 2);
      check(VecScale(squares, 3));
      check(MatCopy(self.diffusion, matrix, SAME_NONZERO_PATTERN));
      check(MatDiagonalSet(matrix, squares, ADD_VALUES));
    });
  }
};

/// Runs it with each of our types, and with PETSc's.
void check_like_cg(const std::function<OwnedVec(const std::string&, const std::string&)>& run,
                   Real tolerance = 1e-6) {
  const OwnedVec expected = run("cg", "jacobi");
  for (const auto& [ksp, pc] :
       {std::pair("sstepcg", "amgjacobi"), {"sstepcg", "jacobi"}, {"pfcg", "amgjacobi"}}) {
    CAPTURE(ksp, pc);
    CHECK(relative_distance(run(ksp, pc), expected) < tolerance);
  }
}

std::string types(const std::string& ksp, const std::string& pc, const std::string& prefix = "") {
  return " -" + prefix + "ksp_type " + ksp + " -" + prefix + "pc_type " + pc + " ";
}

}  // namespace

TEST_CASE("under SNES, with a line search or a trust region, and with a tolerance of 1e-16") {
  Reaction problem;
  for (const std::string setting : {"-snes_type newtonls -ksp_rtol 1e-16", "-snes_type newtontr"}) {
    CAPTURE(setting);
    check_like_cg([&](const std::string& ksp, const std::string& pc) {
      const ScopedOptions options(setting + types(ksp, pc) + "-snes_rtol 1e-10 -snes_max_it 200");
      Owned<SNES, SNESDestroy> snes;
      OwnedVec x = zero_like(problem.b);
      check(SNESCreate(PETSC_COMM_WORLD, snes.out()));
      check(SNESSetOptionsPrefix(snes, options.prefix()));
      check(SNESSetFunction(snes, nullptr, Reaction::residual<SNES>, &problem));
      check(SNESSetJacobian(snes, problem.jacobian, problem.jacobian, Reaction::slope<SNES>,
                            &problem));
      check(SNESSetFromOptions(snes));
      check(SNESSolve(snes, nullptr, x));
      SNESConvergedReason reason = SNES_CONVERGED_ITERATING;
      check(SNESGetConvergedReason(snes, &reason));
      CHECK(reason > 0);
      return x;
    });
  }
}

TEST_CASE("under TS") {
  Reaction problem;
  const auto residual = [](TS ts, PetscReal /*time*/, Vec x, Vec rate, Vec f, void* context) {
    return guarded([&] {
      check(Reaction::residual(ts, x, f, context));
      check(VecAXPY(f, 1, rate));
    });
  };
  const auto slope = [](TS ts, PetscReal /*time*/, Vec x, Vec /*rate*/, PetscReal shift, Mat matrix,
                        Mat same, void* context) {
    return guarded([&] {
      check(Reaction::slope(ts, x, matrix, same, context));
      check(MatShift(matrix, shift));
    });
  };
  check_like_cg([&](const std::string& ksp, const std::string& pc) {
    const ScopedOptions options(types(ksp, pc) + "-ts_type beuler -ts_max_steps 5 -ts_max_time 9");
    Owned<TS, TSDestroy> ts;
    OwnedVec x = zero_like(problem.b);
    check(TSCreate(PETSC_COMM_WORLD, ts.out()));
    check(TSSetOptionsPrefix(ts, options.prefix()));
    check(TSSetIFunction(ts, nullptr, residual, &problem));
    check(TSSetIJacobian(ts, problem.jacobian, problem.jacobian, slope, &problem));
    check(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_STEPOVER));
    check(TSSetFromOptions(ts));
    check(TSSolve(ts, x));
    return x;
  });
}

// PETSc has no TAO for complex scalars.
#ifndef PETSC_USE_COMPLEX
TEST_CASE("under TAO") {
  Reaction problem;
  const auto energy = [](Tao tao, Vec x, PetscReal* value, Vec gradient, void* context) {
    const auto& self = *static_cast<Reaction*>(context);
    return guarded([&] {
      check(MatMult(self.diffusion, x, gradient));
      check(VecAXPBYPCZ(gradient, 0.25, -1, 0.5, self.power(x, 3), self.b));
      check(VecDot(gradient, x, value));
      check(Reaction::residual(tao, x, gradient, context));
    });
  };
  check_like_cg([&](const std::string& ksp, const std::string& pc) {
    const ScopedOptions options(types(ksp, pc, "tao_nls_") +
                                "-tao_type nls -tao_gatol 1e-4 -tao_grtol 0");
    Owned<Tao, TaoDestroy> tao;
    OwnedVec x = zero_like(problem.b);
    check(TaoCreate(PETSC_COMM_WORLD, tao.out()));
    check(TaoSetOptionsPrefix(tao, options.prefix()));
    check(TaoSetSolution(tao, x));
    check(TaoSetObjectiveAndGradient(tao, nullptr, energy, &problem));
    check(TaoSetHessian(tao, problem.jacobian, problem.jacobian, Reaction::slope<Tao>, &problem));
    check(TaoSetFromOptions(tao));
    check(TaoSolve(tao));
    KSP inner = nullptr;
    check(TaoGetKSP(tao, &inner));
    CHECK(has_type(inner, {ksp.c_str()}));
    return x;
  });
}
#endif

TEST_CASE("in the blocks of a field split") {
  const OwnedMat matrix = assemble(Mesh{{3, 3, 6}, {1, 1, 2}, Element::linear, nullptr, 3});
  const OwnedVec b = consistent_right_side(matrix);
  check_like_cg([&](const std::string& ksp, const std::string& pc) {
    OwnedVec x = zero_like(b);
    check_solved(
        Solver(matrix, pfcg + types(ksp, pc, "fieldsplit_") +
                           "-pc_type fieldsplit -pc_fieldsplit_type additive -ksp_rtol 1e-10")
            .solve(b, x));
    return x;
  });
}

TEST_CASE("the levels that others are handed are Galerkin products, and PCHMG solves with them") {
  const OwnedMat grid = grid_matrix("varcoef", 10);
  const OwnedMat scattered = assemble(shuffled(diffusion(named_grid("varcoef", 36)), ranks()));
  const OwnedMat solid = assemble(Mesh{{3, 3, 12}, {1, 1, 4}, Element::linear, nullptr, 3});
  for (Mat matrix : {Mat{grid}, Mat{scattered}, Mat{solid}}) {
    const Solver solver(matrix, amg);
    check(PCSetUp(solver.pc()));
    PetscInt levels = 0;
    Mat* transfers = nullptr;
    Mat* operators = nullptr;
    check(PCGetInterpolations(solver.pc(), &levels, &transfers));
    check(PCGetCoarseOperators(solver.pc(), &levels, &operators));
    REQUIRE(levels > 1);
    Mat p = transfers[levels - 2];
    const OwnedVec coarse = consistent_right_side(operators[levels - 2]);
    const OwnedVec expected = zero_like(coarse);
    const OwnedVec found = zero_like(coarse);
    const OwnedVec fine = consistent_right_side(matrix);
    const OwnedVec image = zero_like(fine);
    check(MatMult(p, coarse, fine));
    check(MatMult(matrix, fine, image));
    check(MatMultHermitianTranspose(p, image, expected));
    check(MatMult(operators[levels - 2], coarse, found));
    CHECK(relative_distance(found, expected) < 1e-12);
    for (Mat* matrices : {transfers, operators}) {
      for (PetscInt k = 0; k + 1 < levels; ++k) check(MatDestroy(&matrices[k]));
      check(PetscFree(matrices));
    }
  }
  for (Mat matrix : {Mat{scattered}, Mat{solid}})
    check_quickly_solved(solve(matrix, sstep + "-pc_type hmg -hmg_inner_pc_type amgjacobi"), 30);
}

}  // namespace sstepcg::testing
