#include "tests/support/runner.hpp"

#define CATCH_CONFIG_RUNNER
#include "tests/support/catch.hpp"

int sstepcg::testing::run_tests(int argc, char** argv) { return Catch::Session().run(argc, argv); }
