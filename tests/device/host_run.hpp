// With SSTEPCG_TEST_ON_HOST set, the GPU's test program runs on the CPU's kernels, to show that it
// starts. That suits the cases that are tagged [kernels] or [anywhere].
#pragma once

#include <cstdlib>

namespace sstepcg::testing {

inline bool is_host_run() { return std::getenv("SSTEPCG_TEST_ON_HOST") != nullptr; }

}  // namespace sstepcg::testing
