// Large arrays. On the host they are aligned for SIMD, on huge pages, and untouched until they are
// written.
#pragma once

#include <array>
#include <stdexcept>
#include <utility>

#include "kernels/core/device.hpp"

namespace sstepcg {

constexpr std::size_t huge_page = std::size_t{2} << 20;

/// Whether the process has a limit on its addresses, as from ulimit -v. Room that is never written
/// then counts too, so arrays take no huge pages, and keep no more room than they use.
bool are_addresses_limited();

void* allocate_host(std::size_t bytes);
void release_host(void* memory, std::size_t bytes) noexcept;
void release_tail(void* memory, std::size_t used, std::size_t bytes) noexcept;

/// Keeps the pages of large arrays between runs of a task that repeats, since the system takes
/// longer to clear a page than most passes take to fill it.
class PageCache {
 public:
  PageCache() = default;
  PageCache(const PageCache&) = delete;
  PageCache& operator=(const PageCache&) = delete;
  ~PageCache() { release(); }

  /// While it lives, this thread's arrays come from the cache and return to it. Whatever a run
  /// leaves unused goes back to the system.
  class Run {
   public:
    explicit Run(PageCache& cache);
    Run(const Run&) = delete;
    Run& operator=(const Run&) = delete;
    ~Run();

   private:
    PageCache* outer_;
  };

  /// Gives all that it holds back to the system.
  void release() noexcept;
  /// Null if it has no mapping of this size.
  void* take(std::size_t bytes);
  /// Returns false if it is full.
  bool keep(void* memory, std::size_t bytes) noexcept;

 private:
  struct Mapping {
    void* memory = nullptr;
    std::size_t bytes = 0;
    bool is_recent = false;
  };

  void release_unused() noexcept;

  std::array<Mapping, 64> mappings_;
};

template <class T>
struct Allocator {
  using value_type = T;
  using propagate_on_container_move_assignment = std::true_type;
  using propagate_on_container_swap = std::true_type;

  Allocator() = default;
  explicit Allocator(Device* owner) : device(owner) {}
  template <class U>
  Allocator(const Allocator<U>& other) : device(other.device) {}

  T* allocate(std::size_t count) {
    const std::size_t bytes = count * sizeof(T);
    return static_cast<T*>(device ? device->allocate(bytes) : allocate_host(bytes));
  }
  void deallocate(T* memory, std::size_t count) {
    device ? device->release(memory) : release_host(memory, count * sizeof(T));
  }

  template <class U, class... Arguments>
  void construct(U* place, Arguments&&... arguments) {
    if constexpr (sizeof...(Arguments) > 0) new (place) U(std::forward<Arguments>(arguments)...);
  }

  Allocator select_on_container_copy_construction() const {
    if (device) throw std::logic_error("only an Executor can copy a device's array");
    return *this;
  }
  bool operator==(const Allocator& other) const { return device == other.device; }
  bool operator!=(const Allocator& other) const { return device != other.device; }

  /// Null for the host.
  Device* device = nullptr;
};

/// Sizing one without a value leaves it uninitialised, so an upper bound costs the host no memory.
/// One that an Executor made on a device may be moved, shortened and given to passes, and no more.
template <class T>
using Array = std::vector<T, Allocator<T>>;

/// For an array on the host that is filled piece by piece. Sizing it by a loose bound would cost a
/// huge page, which takes longer to clear than a small matrix takes to set up.
template <class T>
void grow_to(Array<T>& array, std::size_t least) {
  if (array.size() >= least) return;
  const bool is_frugal = least * sizeof(T) >= huge_page && are_addresses_limited();
  // Left to itself, a vector would at least double.
  array.reserve(least + (is_frugal ? least / 4 : least));
  array.resize(array.capacity());
}

/// The first size of an array that can grow, given one that it seldom outgrows.
inline std::size_t first_room(std::size_t generous) {
  return generous >= huge_page / 8 && are_addresses_limited() ? generous / 8 : generous;
}

/// Gives back what a finished array does not use. It may move the entries.
template <class T>
void trim(Array<T>& array) {
  if (array.get_allocator().device) return;
  if (array.capacity() * sizeof(T) >= huge_page / 2 && are_addresses_limited())
    return array.shrink_to_fit();
  release_tail(array.data(), array.size() * sizeof(T), array.capacity() * sizeof(T));
}

}  // namespace sstepcg
