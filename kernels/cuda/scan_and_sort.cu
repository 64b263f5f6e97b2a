// CUB's scan and sort. Both are on integers, so their results do not depend on the order of work.
#include <cub/device/device_radix_sort.cuh>
#include <cub/device/device_scan.cuh>

#include "kernels/cuda/runtime.hpp"

namespace sstepcg {
namespace {

/// Each algorithm is called twice: first it says how much room it needs.
template <class Algorithm>
void run(CudaHost& host, Algorithm algorithm) {
  std::size_t bytes = 0;
  check_cuda(algorithm(nullptr, bytes), "CUB");
  Array<char> room = Executor(&host).array<char>(bytes);
  host.start_timer();
  check_cuda(algorithm(room.data(), bytes), "CUB");
  host.stop_timer();
}

template <class T>
void scan_in_place(CudaHost& host, T* numbers, std::size_t count) {
  run(host, [&](void* room, std::size_t& bytes) {
    return cub::DeviceScan::ExclusiveSum(room, bytes, numbers, numbers, static_cast<int>(count),
                                         host.stream());
  });
}

}  // namespace

void CudaHost::scan(std::int32_t* numbers, std::size_t count) {
  scan_in_place(*this, numbers, count);
}
void CudaHost::scan(std::int64_t* numbers, std::size_t count) {
  scan_in_place(*this, numbers, count);
}

void CudaHost::sort_by_key(const Index* keys, const Index* items, Index* sorted_keys,
                           Index* sorted_items, Index count, Index bound) {
  int bits = 1;
  while ((bound - 1) >> bits > 0) ++bits;
  run(*this, [&](void* room, std::size_t& bytes) {
    return cub::DeviceRadixSort::SortPairs(room, bytes, keys, sorted_keys, items, sorted_items,
                                           count, 0, bits, stream());
  });
}

}  // namespace sstepcg
