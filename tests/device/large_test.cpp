// What only a real GPU can show, since the emulator runs one block of threads at a time.
#include "tests/device/full_device.hpp"
#include "tests/device/host_run.hpp"
#include "tests/device/offload.hpp"

namespace sstepcg::testing {
namespace {

bool have_same_bits(Vec first, Vec second) {
  PetscBool are_equal = PETSC_FALSE;
  check(VecEqual(first, second, &are_equal));
  return are_equal;
}

}  // namespace

TEST_CASE("a mesh of a million rows is set up twice, with the same bits", "[large][anywhere]") {
  const OwnedMat matrix = assemble(*named_mesh("p1", is_host_run() ? 24 : 100));
  const OwnedVec b = consistent_right_side(matrix);
  for (const char* preset : {"default", "bootcmatch"}) {
    CAPTURE(preset);
    const std::string options = sstep + amg + "-pc_amgjacobi_preset " + preset;
    Solver first(matrix, options);
    Solver second(matrix, options);
    const OwnedVec x = zero_like(b);
    const OwnedVec y = zero_like(b);
    for (const char* stage : {"new pattern", "new values"}) {
      CAPTURE(stage);
      check(PCApply(first.pc(), b, x));
      check(PCApply(second.pc(), b, y));
      CHECK(have_same_bits(x, y));
      check_solved(first.solve(b, x));
      check_solved(second.solve(b, y));
      CHECK(have_same_bits(x, y));
      check(MatScale(matrix, 1.7));
    }
    CHECK(sets_up_on_device(first) == !is_host_run());
  }
}

TEST_CASE("on a GPU that is full, vectors go to pinned memory", "[large]") {
  check_pinned_fallback(grid_matrix("varcoef", 100));
}

}  // namespace sstepcg::testing
