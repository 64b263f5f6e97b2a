#include <cuda_runtime.h>

#include "tests/support/runner.hpp"

const char* sstepcg::testing::reason_to_skip() {
  int devices = 0;
  return cudaGetDeviceCount(&devices) == cudaSuccess && devices > 0 ? nullptr : "no GPU is present";
}
