// The back ends that the kernel tests compare with the reference. Each test program has its own.
#pragma once

#include <functional>
#include <vector>

#include "kernels/backend/backend.hpp"

namespace sstepcg::testing {

void for_each_backend(const std::function<void(Backend&)>& test);

void download(Scalar* host, const Scalar* from, std::size_t count);

}  // namespace sstepcg::testing
