// Every rank runs every test. PETSc's options come from PETSC_OPTIONS; the arguments are Catch2's.
#include <algorithm>
#include <cstdio>

#include "plugin/sstepcg.h"
#include "tests/support/runner.hpp"

int main(int argc, char** argv) {
  constexpr int skipped = 77;
  if (const char* reason = sstepcg::testing::reason_to_skip()) {
    std::printf("Skipped: %s\n", reason);
    return skipped;
  }
  PetscCall(PetscInitializeNoArguments());
  PetscCall(SStepCGRegisterAll());
  const int failures = sstepcg::testing::run_tests(argc, argv);
  PetscCall(PetscFinalize());
  return std::min(failures, 1);
}
