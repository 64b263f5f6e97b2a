// What the set-up needs from a device: memory, copies, a scan and a sort. All of it is queued in
// order, and only wait() stops the host.
#pragma once

#include <cstdint>
#include <utility>

#include "kernels/core/types.hpp"

namespace sstepcg {

/// Replaces each number with the sum of those before it. The last need not have been set.
template <class T>
void scan_on_host(T* numbers, std::size_t count) {
  numbers[count - 1] = 0;
  T sum = 0;
  for (std::size_t k = 0; k < count; ++k) sum += std::exchange(numbers[k], sum);
}

class Device {
 public:
  virtual ~Device() = default;

  /// A full device gives host memory that its kernels can reach. Failing would leave other ranks
  /// waiting.
  virtual void* allocate(std::size_t bytes) = 0;
  virtual void release(void* memory) noexcept = 0;
  /// The bytes in use that have spilled to the host.
  virtual std::size_t spilled_bytes() const { return 0; }
  /// Returns released memory to the rest of the program.
  virtual void trim() {}
  /// The same, but only if the device is getting full: the next set-up would have to ask for it
  /// again, which is slow.
  virtual void trim_if_short() {}
  /// What the device has left for anyone.
  virtual std::size_t free_bytes() { return SIZE_MAX; }
  /// The same for all the ranks that share the device.
  virtual std::uint64_t identity() { return 0; }

  /// The source may be freed as soon as it returns.
  virtual void upload(void* to, const void* from, std::size_t bytes) = 0;
  virtual void begin_download(void* to, const void* from, std::size_t bytes) = 0;
  virtual void wait() = 0;
  virtual void copy(void* to, const void* from, std::size_t bytes) = 0;
  virtual void set_bytes(void* memory, int byte, std::size_t bytes) = 0;

  /// See scan_on_host().
  virtual void scan(std::int32_t* numbers, std::size_t count) = 0;
  virtual void scan(std::int64_t* numbers, std::size_t count) = 0;
  /// Stable. Every key is under `bound`.
  virtual void sort_by_key(const Index* keys, const Index* items, Index* sorted_keys,
                           Index* sorted_items, Index count, Index bound) = 0;
};

}  // namespace sstepcg
