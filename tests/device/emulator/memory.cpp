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

namespace sstepcg::emulator {
namespace {

constexpr std::size_t capacity = std::size_t{8} << 30;
constexpr std::size_t alignment = 256;
constexpr std::size_t huge_page = std::size_t{2} << 20;

std::map<char*, std::size_t> arrays;
std::size_t plugins_bytes = 0;
struct sigaction usual_handler {};

// Changing the protection takes time for each page, so the pages are huge, and few.
char* arena() {
  static char* const memory = [] {
    auto* start = static_cast<char*>(mmap(nullptr, capacity + huge_page, PROT_NONE,
                                          MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0));
    start += huge_page - reinterpret_cast<std::uintptr_t>(start) % huge_page;
    madvise(start, capacity, MADV_HUGEPAGE);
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

bool is_device_memory(const void* address) {
  return address >= arena() && address < arena() + capacity;
}

std::size_t allocated_bytes() { return plugins_bytes; }

void* allocate_for_petsc(std::size_t bytes) {
  const std::size_t start = (extent() / alignment + 2) * alignment;
  if (start + bytes + huge_page > capacity) std::abort();
  char* array = arena() + start;
  ASAN_POISON_MEMORY_REGION(array - alignment, bytes + 3 * alignment);
  ASAN_UNPOISON_MEMORY_REGION(array, bytes);
  arrays[array] = bytes;
  if (!controls.runs_kernels) return array;
  const DeviceAccess access;
  return std::memset(array, 0xFF, bytes);
}

void free_for_petsc(void* memory) {
  static_cast<void>(drain());
  const auto array = arrays.extract(static_cast<char*>(memory));
  if (array) ASAN_POISON_MEMORY_REGION(array.key(), array.mapped());
}

void copy_for_petsc(void* to, const void* from, std::size_t bytes) {
  if (drain() != cudaSuccess) std::abort();
  const DeviceAccess access;
  if (bytes > 0) std::memcpy(to, from, bytes);
}

}  // namespace sstepcg::emulator

using namespace sstepcg::emulator;

cudaError_t cudaMalloc(void** memory, std::size_t bytes) {
  if (!controls.has_chosen_device) return remember(cudaErrorInvalidDevice);
  if (plugins_bytes + bytes > controls.most_bytes) return remember(cudaErrorMemoryAllocation);
  *memory = allocate_for_petsc(bytes);
  plugins_bytes += bytes;
  ++traffic.allocations;
  return cudaSuccess;
}

cudaError_t cudaFree(void* memory) {
  const auto array = arrays.find(static_cast<char*>(memory));
  if (array == arrays.end()) return cudaErrorInvalidValue;
  plugins_bytes -= array->second;
  const cudaError_t code = cudaDeviceSynchronize();
  free_for_petsc(memory);
  return code;
}

cudaError_t cudaMallocHost(void** memory, std::size_t bytes) {
  if (!controls.has_chosen_device) return remember(cudaErrorInvalidDevice);
  *memory = std::malloc(bytes);
  return cudaSuccess;
}

cudaError_t cudaFreeHost(void* memory) {
  std::free(memory);
  return cudaSuccess;
}
