// Large host arrays: aligned for SIMD, on huge pages, and untouched until they are written.
#pragma once

#include <cstddef>
#include <utility>
#include <vector>

namespace sstepcg {

void* allocate_host(std::size_t bytes);
void release_host(void* memory, std::size_t bytes) noexcept;
void release_tail(void* memory, std::size_t used, std::size_t bytes) noexcept;

template <class T>
struct HostAllocator {
  using value_type = T;

  HostAllocator() = default;
  template <class U>
  HostAllocator(const HostAllocator<U>& /*other*/) {}

  T* allocate(std::size_t count) { return static_cast<T*>(allocate_host(count * sizeof(T))); }
  void deallocate(T* memory, std::size_t count) { release_host(memory, count * sizeof(T)); }

  template <class U, class... Arguments>
  void construct(U* place, Arguments&&... arguments) {
    if constexpr (sizeof...(Arguments) > 0) new (place) U(std::forward<Arguments>(arguments)...);
  }

  bool operator==(const HostAllocator& /*other*/) const { return true; }
  bool operator!=(const HostAllocator& /*other*/) const { return false; }
};

/// Sizing one without a value leaves it uninitialised, so an upper bound costs no memory.
template <class T>
using HostArray = std::vector<T, HostAllocator<T>>;

/// Gives back what a finished array does not use of its last huge page.
template <class T>
void trim(HostArray<T>& array) {
  release_tail(array.data(), array.size() * sizeof(T), array.capacity() * sizeof(T));
}

}  // namespace sstepcg
