// The options, their setters and getters, and the errors for bad ones.
#include "tests/support/solver.hpp"

namespace sstepcg::testing {
namespace {

template <class Handle, class Value>
Value get(PetscErrorCode (*getter)(Handle, Value*), Handle handle) {
  Value value{};
  check(getter(handle, &value));
  return value;
}

template <class Handle, class Value, class Given>
void check_round_trip(Handle handle, PetscErrorCode (*setter)(Handle, Value),
                      PetscErrorCode (*getter)(Handle, Value*), Given from_option, Given other) {
  CHECK(get(getter, handle) == from_option);
  check(setter(handle, other));
  CHECK(get(getter, handle) == other);
}

}  // namespace

TEST_CASE("with no GPU, -sstepcg_offload solves on the host and says why") {
  const OwnedMat matrix = grid_matrix("varcoef", 8);
  const OwnedVec b = consistent_right_side(matrix);
  for (const std::string& options : {sstep + jacobi, pfcg + amg, cg + amg}) {
    Solver plain(matrix, options);
    Solver asked(matrix, options + "-sstepcg_offload 1");
    // With no prefix, it reaches every solver.
    check(PetscOptionsSetValue(nullptr, "-sstepcg_offload", nullptr));
    Solver by_default(matrix, options);
    Solver exempt(matrix, options + "-sstepcg_offload 0");
    check(PetscOptionsClearValue(nullptr, "-sstepcg_offload"));
    for (Solver* solver : {&plain, &asked, &by_default, &exempt}) {
      check_solved(solver->solve(b));
      const std::string view = solver->view();
      const bool has_declined = contains(view, "on the host, because a rank has no GPU") ||
                                contains(view, "on the host, because sstepcg was built without");
      const bool has_offloaded = contains(view, "CUDA kernels") || contains(view, "on the device");
      CHECK((has_declined != has_offloaded) == (solver == &asked || solver == &by_default));
    }
  }
}

TEST_CASE("each option has a setter and a getter") {
  const OwnedMat matrix = grid_matrix("poisson", 3);
  const Solver solver(
      matrix,
      moments + amg +
          "-ksp_sstepcg_s 5 -ksp_sstepcg_kernels separate -pc_amgjacobi_preset bootcmatch "
          "-pc_amgjacobi_cycle amli -pc_amgjacobi_sweeps 3 -pc_amgjacobi_passes 2 "
          "-pc_amgjacobi_coarsening neighbourhoods -pc_amgjacobi_adapt 0 "
          "-pc_amgjacobi_threshold 0.5 -pc_amgjacobi_coarsest_size 9 -pc_amgjacobi_max_levels 4");
  CHECK(contains(solver.view(), "variant: moments, s: 5"));
  KSP ksp = solver;
  check_round_trip(ksp, KSPSStepCGSetS, KSPSStepCGGetS, 5, PETSC_DECIDE);
  check_round_trip(ksp, KSPSStepCGSetVariant, KSPSStepCGGetVariant, KSP_SSTEPCG_MOMENTS,
                   KSP_SSTEPCG_CHEBYSHEV);
  check_round_trip(ksp, KSPSStepCGSetKernels, KSPSStepCGGetKernels, SSTEPCG_KERNELS_SEPARATE,
                   SSTEPCG_KERNELS_FUSED);
  PC pc = solver.pc();
  check_round_trip(pc, PCAMGJacobiSetCycle, PCAMGJacobiGetCycle, PC_AMGJACOBI_CYCLE_AMLI,
                   PC_AMGJACOBI_CYCLE_V);
  check_round_trip(pc, PCAMGJacobiSetCoarsening, PCAMGJacobiGetCoarsening,
                   PC_AMGJACOBI_COARSENING_NEIGHBOURHOODS, PC_AMGJACOBI_COARSENING_AUTO);
  check_round_trip(pc, PCAMGJacobiSetAdapt, PCAMGJacobiGetAdapt, PETSC_FALSE, PETSC_TRUE);
  check_round_trip(pc, PCAMGJacobiSetSweeps, PCAMGJacobiGetSweeps, 3, 1);
  check_round_trip(pc, PCAMGJacobiSetPasses, PCAMGJacobiGetPasses, 2, 4);
  check_round_trip(pc, PCAMGJacobiSetThreshold, PCAMGJacobiGetThreshold, 0.5, 0.0);
  check_round_trip(pc, PCAMGJacobiSetCoarsestSize, PCAMGJacobiGetCoarsestSize, 9, 50);
  check_round_trip(pc, PCAMGJacobiSetMaxLevels, PCAMGJacobiGetMaxLevels, 4, 2);
  check_round_trip(pc, PCAMGJacobiSetPreset, PCAMGJacobiGetPreset, PC_AMGJACOBI_BOOTCMATCH,
                   PC_AMGJACOBI_DEFAULT);
  const Solver flexible(matrix, pfcg + "-ksp_pfcg_kernels separate");
  check_round_trip<KSP>(flexible, KSPPFCGSetKernels, KSPPFCGGetKernels, SSTEPCG_KERNELS_SEPARATE,
                        SSTEPCG_KERNELS_FUSED);
}

TEST_CASE("a setter leaves another type alone, and a getter refuses it") {
  const OwnedMat matrix = grid_matrix("poisson", 3);
  const Solver solver(matrix, cg);
  CHECK(error_of([&] { check(KSPSStepCGSetS(solver, 4)); }).empty());
  CHECK(contains(error_of([&] { get<KSP>(KSPSStepCGGetS, solver); }), "not sstepcg"));
  CHECK(contains(error_of([&] { get(PCAMGJacobiGetSweeps, solver.pc()); }), "not amgjacobi"));
}

// PETSc leaks its own option records when reading them fails, so these are kept out of leak checks.
TEST_CASE("a bad value gets an error that names its option", "[.errors]") {
  const OwnedMat matrix = grid_matrix("poisson", 3);
  for (const std::string bad :
       {"ksp_sstepcg_s 0", "ksp_sstepcg_s 91", "ksp_sstepcg_s -1", "ksp_sstepcg_variant newton",
        "ksp_sstepcg_kernels cublas", "ksp_pc_side right", "ksp_pc_side symmetric",
        "pc_amgjacobi_preset best", "pc_amgjacobi_cycle f", "pc_amgjacobi_coarsening classical",
        "pc_amgjacobi_sweeps 0", "pc_amgjacobi_passes 11", "pc_amgjacobi_threshold 1.5",
        "pc_amgjacobi_coarsest_size 0", "pc_amgjacobi_max_levels 0"}) {
    const std::string message = error_of([&] { solve(matrix, sstep + amg + "-" + bad); });
    CAPTURE(bad, message);
    CHECK(contains(message, bad.substr(0, bad.find(' '))));
  }
}

TEST_CASE("a KSPCG feature that is missing is refused, never ignored") {
  const OwnedMat matrix = grid_matrix("poisson", 3);
  for (const std::string& method : {pfcg, sstep}) {
    const Solver solver(matrix, method);
    CHECK(error_of([&] { check(KSPCGSetType(solver, KSP_CG_SYMMETRIC)); }).empty() ==
          std::is_same_v<Scalar, Real>);
  }
}

}  // namespace sstepcg::testing
