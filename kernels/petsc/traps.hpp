// -fp_trap is for finding where a program's NaN first appears. Our own code computes with
// infinities and with the padding of SIMD registers, and checks its results afterwards, so it runs
// with the traps off.
#pragma once

#include <cfenv>

namespace sstepcg {

/// Sets the traps for as long as it lives.
class Traps {
 public:
  /// For our own code.
  static Traps off() { return {true, are_off ? given : enabled()}; }
  /// For the program's, when ours calls it.
  static Traps as_given() { return {false, given}; }

  /// PETSc ends each call to MUMPS, and some to LAPACK, by turning on the traps that the program
  /// asked for, whatever they were before.
  static void restore_after_petsc() {
    if (are_off) enable(0);
  }

  Traps(const Traps&) = delete;
  Traps& operator=(const Traps&) = delete;
  ~Traps() {
    enable(enabled_before_);
    given = given_before_;
    are_off = were_off_;
  }

 private:
  Traps(bool is_ours, int of_program) {
    given = of_program;
    are_off = is_ours;
    enable(is_ours ? 0 : of_program);
  }

#ifdef __GLIBC__
  static int enabled() { return fegetexcept(); }
  static void enable(int traps) {
    if (traps == enabled()) return;
    std::feclearexcept(FE_ALL_EXCEPT);
    fedisableexcept(FE_ALL_EXCEPT);
    feenableexcept(traps);
  }
#else
  static int enabled() { return 0; }
  static void enable(int /*traps*/) {}
#endif

  static inline thread_local int given = 0;
  static inline thread_local bool are_off = false;
  bool were_off_ = are_off;
  int given_before_ = given;
  int enabled_before_ = enabled();
};

}  // namespace sstepcg
