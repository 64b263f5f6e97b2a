#pragma once

namespace sstepcg::testing {

/// Runs the tests that the arguments name. Catch2 2 takes long to compile, so it is kept apart.
int run_tests(int argc, char** argv);

/// Defined by each test program: why it cannot run here, or null.
const char* reason_to_skip();

}  // namespace sstepcg::testing
