// Device memory: one mapping that faults when the host touches it, and in which AddressSanitizer
// guards the gaps between arrays. New arrays hold NaNs.
#include <sanitizer/asan_interface.h>
#include <sys/mman.h>
#include <unistd.h>

#include <csignal>
#include <cstdlib>
#include <cstring>
#include <map>

#include "tests/device/emulator/emulator.hpp"

/// It holds what has been freed until it is trimmed.
struct EmulatedPool {
  std::size_t idle_bytes = 0;
};

namespace sstepcg::emulator {
namespace {

constexpr std::size_t capacity = std::size_t{8} << 30;
constexpr std::size_t alignment = 256;
constexpr std::size_t huge_page = std::size_t{2} << 20;

std::map<char*, std::size_t> arrays;
struct Allocation {
  /// 0 if it has spilled.
  std::size_t bytes;
  cudaMemPool_t pool;
};
std::map<void*, Allocation> of_plugin;
std::size_t plugins_bytes = 0;
struct sigaction usual_handler {};

// Changing the protection takes time for each page, so the pages are huge, and few.
char* arena() {
  static char* const memory = [] {
    auto* start = static_cast<char*>(mmap(nullptr, capacity + huge_page, PROT_NONE,
                                          MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0));
    start += huge_page - reinterpret_cast<std::uintptr_t>(start) % huge_page;
    madvise(start, capacity, MADV_HUGEPAGE);
    device_begin = start;
    device_end = start + capacity;
    return start;
  }();
  return memory;
}

std::size_t extent() {
  return arrays.empty() ? 0 : arrays.rbegin()->first + arrays.rbegin()->second - arena();
}

void protect(int access) { mprotect(arena(), (extent() / huge_page + 1) * huge_page, access); }

/// Opens a page for reading at its first read, and for writing at its first write.
void count_page(int /*signal*/, siginfo_t* fault, [[maybe_unused]] void* context) {
  if (!is_device_memory(fault->si_addr)) std::abort();
#ifdef __x86_64__
  const bool is_write = (static_cast<ucontext_t*>(context)->uc_mcontext.gregs[REG_ERR] & 2) != 0;
#else
  // A second fault in a row on one page must be a write. That counts a read too many.
  static const void* last_address = nullptr;
  const bool is_write = std::exchange(last_address, fault->si_addr) == fault->si_addr;
#endif
  const long page = getpagesize();
  mprotect(arena() + (static_cast<char*>(fault->si_addr) - arena()) / page * page, page,
           is_write ? PROT_READ | PROT_WRITE : PROT_READ);
  traffic.kernel_bytes += page;
}

bool forget(void* memory) {
  const auto array = arrays.extract(static_cast<char*>(memory));
  if (array) ASAN_POISON_MEMORY_REGION(array.key(), array.mapped());
  return true;
}

cudaError_t allocate(void** memory, std::size_t bytes, Allocation counted) {
  if (!controls.has_chosen_device) return remember(cudaErrorInvalidDevice);
  const std::size_t reused = counted.pool ? std::min(counted.pool->idle_bytes, bytes) : 0;
  if (counted.bytes > reused && plugins_bytes + counted.bytes - reused > controls.most_bytes)
    return remember(cudaErrorMemoryAllocation);
  if (counted.pool) counted.pool->idle_bytes -= reused;
  plugins_bytes += counted.bytes - reused;
  of_plugin[*memory = allocate_for_petsc(bytes)] = counted;
  traffic.peak_bytes = std::max(traffic.peak_bytes, plugins_bytes);
  ++traffic.allocations;
  if (!counted.pool) ++traffic.unpooled_allocations;
  return cudaSuccess;
}

}  // namespace

DeviceAccess::DeviceAccess(bool counts_bytes) : counts_bytes_(counts_bytes) {
  if (!counts_bytes) {
    protect(PROT_READ | PROT_WRITE);
    return;
  }
  struct sigaction handler {};
  handler.sa_sigaction = count_page;
  handler.sa_flags = SA_SIGINFO;
  sigaction(SIGSEGV, &handler, &usual_handler);
}

DeviceAccess::~DeviceAccess() {
  if (counts_bytes_) sigaction(SIGSEGV, &usual_handler, nullptr);
  protect(PROT_NONE);
}

std::size_t allocated_bytes() { return plugins_bytes; }

bool is_pinned(const void* address) {
  auto* byte = static_cast<char*>(const_cast<void*>(address));
  const auto next = arrays.upper_bound(byte);
  if (next == arrays.begin()) return false;
  const auto& [first, bytes] = *std::prev(next);
  const auto array = of_plugin.find(first);
  return byte < first + bytes && array != of_plugin.end() && array->second.bytes == 0;
}

void* allocate_for_petsc(std::size_t bytes) {
  std::size_t start = 2 * alignment;
  for (const auto& [taken, size] : arrays) {
    if (arena() + start + bytes + 3 * alignment <= taken) break;
    start = ((taken - arena() + size) / alignment + 3) * alignment;
  }
  if (start + bytes + huge_page > capacity) std::abort();
  char* array = arena() + start;
  ASAN_POISON_MEMORY_REGION(array - alignment, bytes + 3 * alignment);
  ASAN_UNPOISON_MEMORY_REGION(array, bytes);
  arrays[array] = bytes;
  const DeviceAccess access;
  return std::memset(array, 0xFF, bytes);
}

void free_for_petsc(void* memory) {
  static_cast<void>(drain());
  forget(memory);
}

void copy_for_petsc(void* to, const void* from, std::size_t bytes) {
  if (drain() != cudaSuccess) std::abort();
  const DeviceAccess access;
  if (bytes > 0) std::memcpy(to, from, bytes);
}

}  // namespace sstepcg::emulator

using namespace sstepcg::emulator;

cudaError_t cudaMalloc(void** memory, std::size_t bytes) {
  return allocate(memory, bytes, {bytes, nullptr});
}
/// Only kernels and copies touch it, so it stands with the device's memory.
cudaError_t cudaHostAlloc(void** memory, std::size_t bytes, unsigned flags) {
  return flags == cudaHostAllocMapped ? allocate(memory, bytes, {0, nullptr})
                                      : cudaErrorInvalidValue;
}

cudaError_t cudaMemGetInfo(std::size_t* free, std::size_t* total) {
  *total = controls.hides_limit ? SIZE_MAX : controls.most_bytes;
  *free = *total - std::min(plugins_bytes, *total);
  return cudaSuccess;
}

cudaError_t cudaFree(void* memory) {
  const auto array = of_plugin.extract(memory);
  if (!array || array.mapped().pool || array.mapped().bytes == 0) std::abort();
  plugins_bytes -= array.mapped().bytes;
  const cudaError_t code = cudaDeviceSynchronize();
  free_for_petsc(memory);
  return code;
}

cudaError_t cudaPointerGetAttributes(cudaPointerAttributes* attributes, const void* address) {
  attributes->type = !is_device_memory(address) ? cudaMemoryTypeUnregistered
                     : is_pinned(address)       ? cudaMemoryTypeHost
                                                : cudaMemoryTypeDevice;
  return cudaSuccess;
}

cudaError_t cudaGetDeviceCount(int* count) {
  *count = controls.has_gpu ? controls.device + 1 : 0;
  return controls.has_gpu ? cudaSuccess : remember(cudaErrorNoDevice);
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int device) {
  properties->uuid = {7, device, 0, 0};
  return cudaSuccess;
}

cudaError_t cudaGetDevice(int* device) {
  *device = controls.device;
  return controls.has_chosen_device ? cudaSuccess : remember(cudaErrorInvalidDevice);
}

cudaError_t cudaMemPoolCreate(cudaMemPool_t* pool, const cudaMemPoolProps* properties) {
  if (!controls.has_pools || properties->location.type != cudaMemLocationTypeDevice)
    return remember(cudaErrorInvalidValue);
  *pool = new EmulatedPool;
  return cudaSuccess;
}

cudaError_t cudaMemPoolSetAttribute(cudaMemPool_t /*pool*/, cudaMemPoolAttr /*attribute*/,
                                    void* /*value*/) {
  return cudaSuccess;
}

cudaError_t cudaMemPoolTrimTo(cudaMemPool_t pool, std::size_t /*bytes*/) {
  plugins_bytes -= std::exchange(pool->idle_bytes, 0);
  return cudaSuccess;
}

cudaError_t cudaMemPoolDestroy(cudaMemPool_t pool) {
  for (const auto& array : of_plugin) {
    if (array.second.pool == pool) std::abort();
  }
  plugins_bytes -= pool->idle_bytes;
  delete pool;
  return cudaSuccess;
}

cudaError_t cudaMallocFromPoolAsync(void** memory, std::size_t bytes, cudaMemPool_t pool,
                                    cudaStream_t queue) {
  return queue == stream() ? allocate(memory, bytes, {bytes, pool}) : cudaErrorInvalidValue;
}

cudaError_t cudaFreeAsync(void* memory, cudaStream_t queue) {
  const auto array = of_plugin.extract(memory);
  if (!array || !array.mapped().pool || queue != stream()) std::abort();
  array.mapped().pool->idle_bytes += array.mapped().bytes;
  enqueue([=] { return forget(memory); });
  return cudaSuccess;
}

cudaError_t cudaMallocHost(void** memory, std::size_t bytes) {
  if (!controls.has_chosen_device) return remember(cudaErrorInvalidDevice);
  *memory = std::malloc(bytes);
  return cudaSuccess;
}

cudaError_t cudaFreeHost(void* memory) {
  const auto array = of_plugin.extract(memory);
  if (array && array.mapped().bytes > 0) std::abort();
  array ? free_for_petsc(memory) : std::free(memory);
  return cudaSuccess;
}
