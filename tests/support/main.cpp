// Every rank runs every test. PETSc's options come from PETSC_OPTIONS; the arguments are Catch2's.
#include <algorithm>
#include <cstdio>

#include "plugin/sstepcg.h"
#include "tests/support/runner.hpp"

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/lsan_interface.h>

const char* __lsan_default_suppressions() { return "leak:libpmix\nleak:libopen-"; }
#endif

int main(int argc, char** argv) {
  constexpr int skipped = 77;
  if (const char* reason = sstepcg::testing::reason_to_skip()) {
    std::printf("Skipped: %s\n", reason);
    return skipped;
  }
#ifdef __SANITIZE_ADDRESS__
  // What MPI keeps for ever is not ours. The check comes before it unloads its modules.
  __lsan_disable();
#endif
  PetscCall(PetscInitializeNoArguments());
#ifdef __SANITIZE_ADDRESS__
  __lsan_enable();
#endif
  PetscCall(SStepCGRegisterAll());
  const int failures = sstepcg::testing::run_tests(argc, argv);
#ifdef __SANITIZE_ADDRESS__
  __lsan_do_leak_check();
#endif
  PetscCall(PetscFinalize());
  return std::min(failures, 1);
}
