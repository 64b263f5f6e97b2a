// Stands in for CUB's scan, and counts what that does: two launches, and one pass over the numbers.
#pragma once

#include "tests/device/emulator/emulator.hpp"

namespace cub {

struct DeviceScan {
  template <class T>
  static cudaError_t ExclusiveSum(void* room, std::size_t& bytes, const T* in, T* out, int count,
                                  cudaStream_t stream) {
    return sstepcg::emulator::run_algorithm(room, bytes, 1024, stream, 2, 2 * sizeof(T) * count,
                                            [=] {
                                              T sum = 0;
                                              for (int k = 0; k < count; ++k) {
                                                const T term = in[k];
                                                out[k] = sum;
                                                sum += term;
                                              }
                                            });
  }
};

}  // namespace cub
