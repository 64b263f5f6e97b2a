// Device memory: one mapping that faults when the host touches it, and in which AddressSanitizer
// guards the gaps between arrays. New arrays hold NaNs.
#include <sanitizer/asan_interface.h>
#include <sys/mman.h>

#include <cstdint>
#include <cstring>
#include <map>
#include <string>
#include <vector>

#include "tests/device/emulator/emulator.hpp"

struct EmulatedStream {};

namespace sstepcg::emulator {
namespace {

constexpr std::size_t capacity = std::size_t{1} << 30;
constexpr std::size_t alignment = 256;
constexpr std::size_t huge_page = std::size_t{2} << 20;

std::map<char*, std::size_t> arrays;
/// Like a real copy, one to the host lands only when the stream is synchronised.
std::vector<std::pair<void*, std::string>> pending_downloads;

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

std::size_t bytes_in_use() {
  return arrays.empty() ? 0 : arrays.rbegin()->first + arrays.rbegin()->second - arena();
}

void protect(int access) {
  mprotect(arena(), (bytes_in_use() / huge_page + 1) * huge_page, access);
}

}  // namespace

cudaStream_t stream() {
  static const EmulatedStream only;
  return &only;
}

DeviceAccess::DeviceAccess() { protect(PROT_READ | PROT_WRITE); }
DeviceAccess::~DeviceAccess() { protect(PROT_NONE); }

bool is_device_memory(const void* address) {
  return address >= arena() && address < arena() + capacity;
}

}  // namespace sstepcg::emulator

using namespace sstepcg::emulator;

const char* cudaGetErrorString(cudaError_t code) {
  return code == cudaErrorLaunchFailure ? "threads diverged at a barrier or a shuffle"
                                        : "invalid call";
}

cudaError_t cudaMalloc(void** memory, std::size_t bytes) {
  const std::size_t start = (bytes_in_use() / alignment + 2) * alignment;
  if (start + bytes + 2 * alignment > capacity) return cudaErrorMemoryAllocation;
  char* array = arena() + start;
  ASAN_POISON_MEMORY_REGION(array - alignment, bytes + 3 * alignment);
  ASAN_UNPOISON_MEMORY_REGION(array, bytes);
  arrays[array] = bytes;
  const DeviceAccess access;
  *memory = std::memset(array, 0xFF, bytes);
  ++traffic.allocations;
  return cudaSuccess;
}

cudaError_t cudaFree(void* memory) {
  const auto array = arrays.extract(static_cast<char*>(memory));
  if (!array) return cudaErrorInvalidValue;
  ASAN_POISON_MEMORY_REGION(array.key(), array.mapped());
  return cudaSuccess;
}

cudaError_t cudaMemcpy(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind) {
  if (bytes == 0) return cudaSuccess;
  const bool upward = kind == cudaMemcpyHostToDevice;
  if (is_device_memory(to) != upward || is_device_memory(from) == upward)
    return cudaErrorInvalidValue;
  const DeviceAccess access;
  std::memcpy(to, from, bytes);
  return cudaSuccess;
}

cudaError_t cudaMemcpyAsync(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind,
                            cudaStream_t stream) {
  if (stream != sstepcg::emulator::stream()) return cudaErrorInvalidValue;
  const bool upward = kind == cudaMemcpyHostToDevice;
  ++(upward ? traffic.uploads : traffic.downloads);
  (upward ? traffic.uploaded_bytes : traffic.downloaded_bytes) += static_cast<long>(bytes);
  if (!upward) to = pending_downloads.emplace_back(to, std::string(bytes, '\0')).second.data();
  return cudaMemcpy(to, from, bytes, kind);
}

cudaError_t cudaMemsetAsync(void* memory, int byte, std::size_t bytes, cudaStream_t stream) {
  if (stream != sstepcg::emulator::stream() || !is_device_memory(memory))
    return cudaErrorInvalidValue;
  const DeviceAccess access;
  std::memset(memory, byte, bytes);
  return cudaSuccess;
}

cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
  if (stream != sstepcg::emulator::stream()) return cudaErrorInvalidValue;
  for (const auto& [to, bytes] : pending_downloads) std::memcpy(to, bytes.data(), bytes.size());
  pending_downloads.clear();
  return cudaSuccess;
}
