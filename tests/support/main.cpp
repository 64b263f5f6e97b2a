// Every rank runs every test. PETSc's options come from PETSC_OPTIONS; the arguments are Catch2's.
#include <algorithm>
#include <cstdio>
#include <cstdlib>

#include "include/sstepcg.h"
#include "kernels/core/machine.hpp"
#include "tests/support/runner.hpp"

#ifndef PETSC_USE_COMPLEX
#include <hwy/targets.h>
#endif

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/lsan_interface.h>

const char* __lsan_default_suppressions() { return "leak:libpmix\nleak:libopen-"; }
#endif

namespace {

/// SSTEPCG_NARROWER=k passes over the machine's k widest instruction sets.
bool choose_instruction_set() {
  const char* narrower = std::getenv("SSTEPCG_NARROWER");
  if (!narrower) return true;
#ifndef PETSC_USE_COMPLEX
  const auto targets = hwy::SupportedAndGeneratedTargets();
  const std::size_t place = std::strtoul(narrower, nullptr, 10);
  if (place < targets.size()) {
    hwy::SetSupportedTargetsForTest(targets[place]);
    std::printf("Instruction set: %s\n", hwy::TargetName(targets[place]));
    return true;
  }
#endif
  return false;
}

}  // namespace

int main(int argc, char** argv) {
  constexpr int skipped = 77;
  const char* reason =
      choose_instruction_set() ? sstepcg::testing::reason_to_skip() : "no such instruction set";
  if (reason) {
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
  // The same paths run on every machine.
  sstepcg::machine().core_cache = 5e5;
  sstepcg::machine().whole_cache = 8e6;
  sstepcg::machine().least_work_for_a_thread = 300;
  const int failures = sstepcg::testing::run_tests(argc, argv);
#ifdef __SANITIZE_ADDRESS__
  __lsan_do_leak_check();
#endif
  PetscCall(PetscFinalize());
  return std::min(failures, 1);
}
