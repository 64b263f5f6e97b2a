// Counts what some work asks of the emulated device.
#pragma once

#include "tests/device/emulator/emulator.hpp"
#include "tests/support/solver.hpp"

namespace sstepcg::testing {

using emulator::controls;
using emulator::Setting;
using emulator::Traffic;

inline void print(const std::string& what, Real count) {
  check(PetscPrintf(PETSC_COMM_WORLD, "%s: %.4g\n", what.c_str(), count));
}

inline Traffic traffic_of(const std::function<void()>& work) {
  REQUIRE(!emulator::drain());
  emulator::traffic = {};
  work();
  REQUIRE(!emulator::drain());
  return emulator::traffic;
}

inline Real entries_in(Mat matrix) {
  MatInfo info;
  check(MatGetInfo(matrix, MAT_LOCAL, &info));
  return info.nz_used;
}

}  // namespace sstepcg::testing
