// The CPU kernels, in every instruction set that this machine has.
#include <hwy/targets.h>

#include <algorithm>

#include "kernels/cpu/cpu_backend.hpp"
#include "tests/kernels/subjects.hpp"
#include "tests/support/catch.hpp"

namespace sstepcg::testing {

void for_each_backend(const std::function<void(Backend&)>& test) {
  for (const auto target : hwy::SupportedAndGeneratedTargets()) {
    hwy::SetSupportedTargetsForTest(target);
    const std::unique_ptr<Backend> backend = make_cpu_backend();
    INFO(hwy::TargetName(target));
    REQUIRE(std::string(backend->name()) == hwy::TargetName(target));
    test(*backend);
  }
  hwy::SetSupportedTargetsForTest(0);
}

void download(Scalar* host, const Scalar* from, std::size_t count) {
  std::copy_n(from, count, host);
}

}  // namespace sstepcg::testing
