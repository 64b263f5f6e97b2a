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
  static Traps off() { return {0, enabled()}; }
  /// For the program's, when ours calls it.
  static Traps as_given() { return {given, given}; }

  Traps(const Traps&) = delete;
  Traps& operator=(const Traps&) = delete;
  ~Traps() {
    enable(enabled_before_);
    given = given_before_;
  }

 private:
  Traps(int wanted, int of_program) {
    given = of_program;
    enable(wanted);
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
  int given_before_ = given;
  int enabled_before_ = enabled();
};

}  // namespace sstepcg
