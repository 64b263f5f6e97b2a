#include "benchmarks/gpu_probe.hpp"
#include "tests/device/host_run.hpp"
#include "tests/support/runner.hpp"

const char* sstepcg::testing::reason_to_skip() {
  return !is_host_run() && has_no_gpu() ? "no GPU is present" : nullptr;
}
