// Stands in for CUB's sort, and counts what that does: a histogram, its scan, and a pass for each 8
// bits.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "tests/device/emulator/emulator.hpp"

namespace cub {

struct DeviceRadixSort {
  template <class T>
  static cudaError_t SortPairs(void* room, std::size_t& bytes, const T* keys, T* sorted_keys,
                               const T* items, T* sorted_items, T count, int first_bit, int end_bit,
                               cudaStream_t stream) {
    const int passes = (end_bit - first_bit + 7) / 8;
    const std::size_t list = sizeof(T) * count;
    return sstepcg::emulator::run_algorithm(
        room, bytes, 2 * list, stream, 2 + passes, (1 + 4 * passes) * list, [=] {
          const auto key = [=](T k) {
            return (keys[k] & ((std::int64_t{1} << end_bit) - 1)) >> first_bit;
          };
          std::vector<T> order(count);
          std::iota(order.begin(), order.end(), 0);
          std::stable_sort(order.begin(), order.end(), [&](T a, T b) { return key(a) < key(b); });
          for (T k = 0; k < count; ++k) {
            sorted_keys[k] = keys[order[k]];
            sorted_items[k] = items[order[k]];
          }
        });
  }
};

}  // namespace cub
