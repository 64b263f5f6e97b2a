#include "tests/support/runner.hpp"

const char* sstepcg::testing::reason_to_skip() { return nullptr; }
