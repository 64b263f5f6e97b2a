// The plugin's entry points.
#include "include/sstepcg.h"
#include "kernels/petsc/options.hpp"
#include "ksp_sstepcg/guess/ksp_guess.hpp"
#include "ksp_sstepcg/krylov_solver.hpp"
#include "pc_amgjacobi/pc_amgjacobi.hpp"
#include "plugin/host_check.hpp"

namespace {

bool registered = false;

PetscErrorCode forget_registration() {
  registered = false;
  return PETSC_SUCCESS;
}

/// PCRegister() replaces a type that has the same name.
void replace_types() {
  const std::optional<std::string> name = sstepcg::word_option("-sstepcg_replace");
  if (!name) return;
  if (*name != PCHYPRE) {
    sstepcg::fail(PETSC_COMM_SELF, PETSC_ERR_ARG_UNKNOWN_TYPE,
                  "-sstepcg_replace takes only hypre, not \"" + *name + "\"");
  }
  sstepcg::check(PCRegister(PCHYPRE, sstepcg::create_amgjacobi));
}

}  // namespace

PetscErrorCode SStepCGRegisterAll(void) {
  using sstepcg::check;
  return sstepcg::guarded([] {
    if (registered) return replace_types();
    sstepcg::require_matching_petsc();
    check(KSPRegister(KSPSSTEPCG, sstepcg::create_sstepcg));
    check(KSPRegister(KSPPFCG, sstepcg::create_pfcg));
    check(KSPGuessRegister(KSPGUESSPROJECTION, sstepcg::create_projection_guess));
    check(PCRegister(PCAMGJACOBI, sstepcg::create_amgjacobi));
    sstepcg::register_events();
    // The caches are looked up now, and not during the first solve.
    sstepcg::machine();
    check(PetscRegisterFinalize(forget_registration));
    registered = true;
    replace_types();
  });
}

/// What -dll_append looks for.
SSTEPCG_EXTERN PetscErrorCode PetscDLLibraryRegister_sstepcg(void) { return SStepCGRegisterAll(); }
