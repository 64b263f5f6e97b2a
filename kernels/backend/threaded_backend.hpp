// Shares a host back end's operations between threads.
#pragma once

#include "kernels/backend/backend.hpp"

namespace sstepcg {

/// Each part gets a back end of its own, and so sums of its own, which are added in a fixed order.
std::unique_ptr<Backend> make_threaded(std::unique_ptr<Backend> (*make_one)());

}  // namespace sstepcg
