// The pass behind the solvers' probes of a matrix.
#pragma once

#include "kernels/core/pass.hpp"

namespace sstepcg {

ANYWHERE void draw_sign(Index row, std::uint64_t first_key, Scalar* signs) {
  signs[row] = hashed(first_key + row) >> 31 == 0 ? 1 : -1;
}

}  // namespace sstepcg
