// The tuned back end for real numbers on the host.
#pragma once

#include "kernels/backend/backend.hpp"

namespace sstepcg {

std::unique_ptr<Backend> make_cpu_backend();

}  // namespace sstepcg
