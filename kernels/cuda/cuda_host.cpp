#include "kernels/cuda/cuda_host.hpp"

#include <cstring>
#include <new>
#include <stdexcept>
#include <string>

#include "kernels/core/hash.hpp"

namespace sstepcg {
namespace {

/// Holds the coefficients of the largest block.
constexpr std::size_t staging_bytes = std::size_t{1} << 18;

bool succeeds(cudaError_t code) {
  // Otherwise PETSc would find this error after its next launch.
  if (code != cudaSuccess) static_cast<void>(cudaGetLastError());
  return code == cudaSuccess;
}

std::pair<std::size_t, std::size_t> free_and_total_bytes() {
  std::pair<std::size_t, std::size_t> bytes;
  check_cuda(cudaMemGetInfo(&bytes.first, &bytes.second), "cudaMemGetInfo");
  return bytes;
}

}  // namespace

void check_cuda(cudaError_t code, const char* call) {
  if (succeeds(code)) return;
  if (code == cudaErrorMemoryAllocation) throw std::bad_alloc();
  throw std::runtime_error(std::string(call) + " failed: " + cudaGetErrorString(code));
}

bool has_gpu() {
  int devices = 0;
  return succeeds(cudaGetDeviceCount(&devices)) && devices > 0;
}

bool has_spilled(const void* address) {
  cudaPointerAttributes attributes{};
  if (address)
    check_cuda(cudaPointerGetAttributes(&attributes, address), "cudaPointerGetAttributes");
  return attributes.type == cudaMemoryTypeHost;
}

void CudaHost::create_pool() {
  cudaMemPoolProps properties{};
  properties.allocType = cudaMemAllocationTypePinned;
  properties.location.type = cudaMemLocationTypeDevice;
  check_cuda(cudaGetDevice(&properties.location.id), "cudaGetDevice");
  if (!succeeds(cudaMemPoolCreate(&pool_, &properties))) pool_ = nullptr;
  // Otherwise each wait would give the free memory back.
  std::uint64_t kept = UINT64_MAX;
  if (pool_) succeeds(cudaMemPoolSetAttribute(pool_, cudaMemPoolAttrReleaseThreshold, &kept));
}

CudaHost::~CudaHost() {
  if (pool_) succeeds(cudaMemPoolDestroy(pool_));
}

void* CudaHost::allocate(std::size_t bytes) {
  void* memory = nullptr;
  if (pool_ && succeeds(cudaMallocFromPoolAsync(&memory, bytes, pool_, stream()))) return memory;
  return allocate_unpooled(bytes);
}

void* CudaHost::allocate_unpooled(std::size_t bytes) {
  void* memory = nullptr;
  const auto fits = [&] { return succeeds(cudaMalloc(&memory, bytes)); };
  bool spills = !fits();
  if (spills) {
    trim();
    spills = !fits();
  }
  // Managed memory would be quicker, but can hang a GPU that has no room for its pages.
  if (spills) check_cuda(cudaHostAlloc(&memory, bytes, cudaHostAllocMapped), "cudaHostAlloc");
  unpooled_[memory] = spills ? bytes : 0;
  return memory;
}

// A failure cannot be thrown from here, but it is sticky, so the next checked call reports it.
void CudaHost::release(void* memory) noexcept {
  try {
    const auto array = unpooled_.extract(memory);
    if (array && array.mapped() > 0) return FreePinned()(static_cast<char*>(memory));
    succeeds(array ? cudaFree(memory) : cudaFreeAsync(memory, stream()));
  } catch (...) {
    succeeds(cudaFree(memory));
  }
}

std::size_t CudaHost::spilled_bytes() const {
  std::size_t bytes = 0;
  for (const auto& array : unpooled_) bytes += array.second;
  return bytes;
}

void CudaHost::trim() {
  wait();
  if (pool_) check_cuda(cudaMemPoolTrimTo(pool_, 0), "cudaMemPoolTrimTo");
}

// PetscSF allocates its buffers at the first exchange, and fails if the pool has left no room.
void CudaHost::trim_if_short() {
  const auto [free, total] = free_and_total_bytes();
  if (free < total / 2) trim();
}

std::size_t CudaHost::free_bytes() { return free_and_total_bytes().first; }

std::uint64_t CudaHost::identity() {
  // Asking for a device's properties can take milliseconds.
  static std::map<int, std::uint64_t> known;
  int device = 0;
  check_cuda(cudaGetDevice(&device), "cudaGetDevice");
  if (known.count(device) == 0) {
    cudaDeviceProp properties{};
    check_cuda(cudaGetDeviceProperties(&properties, device), "cudaGetDeviceProperties");
    known[device] = hash_of(&properties.uuid, sizeof properties.uuid);
  }
  return known[device];
}

void CudaHost::FreePinned::operator()(char* memory) const {
  static_cast<void>(cudaDeviceSynchronize());
  static_cast<void>(cudaFreeHost(memory));
}

// No copy names its direction, because an array may have spilled to the host.
//
// CUDA does not promise to have read a pageable source by the time that an asynchronous copy
// returns, nor that the copy does not wait for the stream.
void CudaHost::upload(void* to, const void* from, std::size_t bytes) {
  if (bytes == 0) return;
  const bool is_small = bytes <= staging_bytes;
  if (is_small) {
    if (!staging_) {
      void* memory = nullptr;
      check_cuda(cudaMallocHost(&memory, staging_bytes), "cudaMallocHost");
      staging_.reset(static_cast<char*>(memory));
    }
    if (staged_ + bytes > staging_bytes) wait();
    from = std::memcpy(staging_.get() + staged_, from, bytes);
    staged_ += bytes;
  }
  check_cuda(cudaMemcpyAsync(to, from, bytes, cudaMemcpyDefault, stream()), "cudaMemcpyAsync");
  if (!is_small) wait();
  log_upload(bytes);
}

void CudaHost::begin_download(void* to, const void* from, std::size_t bytes) {
  check_cuda(cudaMemcpyAsync(to, from, bytes, cudaMemcpyDefault, stream()), "cudaMemcpyAsync");
  log_download(bytes);
}

void CudaHost::download(void* to, const void* from, std::size_t bytes) {
  if (bytes == 0) return;
  begin_download(to, from, bytes);
  wait();
}

void CudaHost::copy(void* to, const void* from, std::size_t bytes) {
  check_cuda(cudaMemcpyAsync(to, from, bytes, cudaMemcpyDefault, stream()), "cudaMemcpyAsync");
}

void CudaHost::set_bytes(void* memory, int byte, std::size_t bytes) {
  if (bytes > 0) check_cuda(cudaMemsetAsync(memory, byte, bytes, stream()), "cudaMemsetAsync");
}

void CudaHost::wait() {
  check_cuda(cudaStreamSynchronize(stream()), "cudaStreamSynchronize");
  staged_ = 0;
}

}  // namespace sstepcg
