// Starts loads early, for walks through a matrix that the processor cannot foresee.
#pragma once

#include "kernels/sparse/csr.hpp"

namespace sstepcg {

ANYWHERE void prefetch([[maybe_unused]] const void* address) {
#ifndef __CUDACC__
  __builtin_prefetch(address);
  // Without this, GCC takes a function that only prefetches to do nothing, and drops its calls.
  asm volatile("");
#endif
}

inline void prefetch_row(const CsrView& matrix, Index row) {
  constexpr std::ptrdiff_t values_in_a_line = 64 / sizeof(Scalar);
  const std::ptrdiff_t begin = matrix.start[row];
  const std::ptrdiff_t end = matrix.start[row + 1];
  if (begin == end) return;
  prefetch(matrix.column + begin);
  prefetch(matrix.column + end - 1);
  const std::ptrdiff_t last = end * matrix.shape.area() - 1;
  for (std::ptrdiff_t k = begin * matrix.shape.area(); k < last; k += values_in_a_line)
    prefetch(matrix.value + k);
  prefetch(matrix.value + last);
}

}  // namespace sstepcg
