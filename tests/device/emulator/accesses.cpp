#include "tests/device/emulator/accesses.hpp"

#include <algorithm>
#include <array>
#include <unordered_map>
#include <vector>

#include "tests/device/emulator/emulator.hpp"

// NOLINTBEGIN(clang-diagnostic-reserved-*): the linker and the sanitizer ask for these names.
extern "C" char __executable_start;
extern "C" char _end;

namespace sstepcg::emulator {
namespace {

constexpr unsigned warp_size = 32;
constexpr unsigned most_threads = 256;
constexpr std::uintptr_t sector_bytes = 32;

struct WarpAccess {
  int lanes = 0;
  int count = 0;
  std::array<std::uint32_t, std::size_t{2} * warp_size> sectors;
};

/// What a block has done at one place in the code.
struct Site {
  std::array<std::size_t, most_threads> visits{};
  std::array<std::vector<WarpAccess>, most_threads / warp_size> of_warp;
};

std::unordered_map<const void*, Site> sites;
bool has_touched_host = false;

__attribute__((noinline)) void count(const char* address, std::size_t bytes, const void* place) {
  if (address >= controls.uncounted.first && address < controls.uncounted.second) return;
  Site& site = sites[place];
  std::vector<WarpAccess>& accesses = site.of_warp[threadIdx.x / warp_size];
  const std::size_t visit = site.visits[threadIdx.x]++;
  if (visit == accesses.size()) accesses.emplace_back();
  WarpAccess& access = accesses[visit];
  ++access.lanes;
  const auto first = reinterpret_cast<std::uintptr_t>(address);
  for (auto sector = first / sector_bytes; sector <= (first + bytes - 1) / sector_bytes; ++sector) {
    auto* end = access.sectors.begin() + access.count;
    if (std::find(access.sectors.begin(), end, static_cast<std::uint32_t>(sector)) != end) continue;
    ++traffic.sectors;
    if (end != access.sectors.end()) access.sectors[access.count++] = sector;
  }
}

/// A thread's own variables, and the program's constants, which stand for shared memory too.
bool is_thread_memory(const char* address) {
  constexpr std::ptrdiff_t deepest_stack = 1 << 16;
  const auto* frame = static_cast<const char*>(__builtin_frame_address(0));
  return (address > frame && address < frame + deepest_stack) ||
         (address >= &__executable_start && address < &_end);
}

__attribute__((always_inline)) inline void note(const char* address, std::size_t bytes,
                                                const void* place) {
  if (!is_device_memory(address)) {
    if (is_in_kernel && !is_thread_memory(address)) has_touched_host = true;
  } else if (controls.counts_sectors && is_in_kernel) {
    is_in_kernel = false;
    count(address, bytes, place);
    is_in_kernel = true;
  }
}

}  // namespace

bool end_block() {
  for (const auto& site : std::exchange(sites, {})) {
    for (const std::vector<WarpAccess>& accesses : site.second.of_warp) {
      for (const WarpAccess& access : accesses) {
        traffic.busy_lanes += access.lanes;
        traffic.idle_lanes += warp_size - access.lanes;
      }
    }
  }
  return !std::exchange(has_touched_host, false);
}

}  // namespace sstepcg::emulator

#define WATCH(KIND, BYTES)                                                \
  extern "C" void __real___asan_##KIND##BYTES(const char* address);       \
  extern "C" void __wrap___asan_##KIND##BYTES(const char* address) {      \
    sstepcg::emulator::note(address, BYTES, __builtin_return_address(0)); \
    __real___asan_##KIND##BYTES(address);                                 \
  }
#define WATCH_ALL(KIND)                                                                            \
  WATCH(KIND, 1)                                                                                   \
  WATCH(KIND, 2)                                                                                   \
  WATCH(KIND, 4)                                                                                   \
  WATCH(KIND, 8)                                                                                   \
  WATCH(KIND, 16) extern "C" void __real___asan_##KIND##N(const char* address, std::size_t bytes); \
  extern "C" void __wrap___asan_##KIND##N(const char* address, std::size_t bytes) {                \
    sstepcg::emulator::note(address, bytes, __builtin_return_address(0));                          \
    __real___asan_##KIND##N(address, bytes);                                                       \
  }
WATCH_ALL(load)
WATCH_ALL(store)
// NOLINTEND(clang-diagnostic-reserved-*)
