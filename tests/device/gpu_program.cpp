#include "benchmarks/gpu_probe.hpp"
#include "tests/support/runner.hpp"

const char* sstepcg::testing::reason_to_skip() {
  return has_no_gpu() ? "no GPU is present" : nullptr;
}
