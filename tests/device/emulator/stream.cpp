// The stream, as late as CUDA may be: nothing runs until the host waits. A copy reads its source
// only then, so a buffer that is freed or rewritten too soon shows, as does a missing wait.
#include <cstring>
#include <vector>

#include "tests/device/emulator/emulator.hpp"

struct EmulatedStream {};

namespace sstepcg::emulator {
namespace {

std::vector<std::function<bool()>> queue;
cudaError_t last_error = cudaSuccess;

bool goes(cudaMemcpyKind kind, const void* to, const void* from) {
  return is_device_memory(to) == (kind != cudaMemcpyDeviceToHost) &&
         is_device_memory(from) == (kind != cudaMemcpyHostToDevice);
}

void count_streamed(std::size_t bytes) {
  traffic.kernel_bytes += static_cast<long>(bytes);
  traffic.sectors += static_cast<long>(bytes + 31) / 32;
}

bool copy(void* to, const void* from, std::size_t bytes) {
  const DeviceAccess access;
  std::memcpy(to, from, bytes);
  return true;
}

}  // namespace

cudaStream_t stream() {
  static const EmulatedStream only;
  return &only;
}

void enqueue(std::function<bool()> work) { queue.push_back(std::move(work)); }

cudaError_t drain() {
  for (const auto& work : std::exchange(queue, {})) {
    if (!work()) return remember(cudaErrorLaunchFailure);
  }
  return cudaSuccess;
}

cudaError_t run_algorithm(const void* room, std::size_t& bytes, std::size_t needed, cudaStream_t on,
                          int launches, std::size_t moved_bytes, std::function<void()> work) {
  if (!room) {
    bytes = needed;
    return cudaSuccess;
  }
  if (bytes < needed || !is_device_memory(room) || on != stream()) return cudaErrorInvalidValue;
  traffic.launches += launches;
  count_streamed(moved_bytes);
  enqueue([work = std::move(work)] {
    const DeviceAccess access;
    work();
    return true;
  });
  return cudaSuccess;
}

cudaError_t remember(cudaError_t code) { return last_error = code; }

}  // namespace sstepcg::emulator

using namespace sstepcg::emulator;

const char* cudaGetErrorString(cudaError_t code) {
  return code == cudaErrorLaunchFailure   ? "threads diverged, or touched the host's memory"
         : code == cudaErrorInvalidDevice ? "PETSc has not chosen a device"
                                          : "invalid call";
}

cudaError_t cudaGetLastError() { return std::exchange(last_error, cudaSuccess); }

/// It is on the default stream, which need not wait for PETSc's.
cudaError_t cudaMemcpy(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind) {
  return bytes == 0 || (goes(kind, to, from) && copy(to, from, bytes)) ? cudaSuccess
                                                                       : cudaErrorInvalidValue;
}

cudaError_t cudaMemcpyAsync(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind,
                            cudaStream_t stream) {
  if (kind == cudaMemcpyDefault) {
    kind = !is_device_memory(to)    ? cudaMemcpyDeviceToHost
           : is_device_memory(from) ? cudaMemcpyDeviceToDevice
                                    : cudaMemcpyHostToDevice;
  }
  if (stream != sstepcg::emulator::stream() || !goes(kind, to, from)) return cudaErrorInvalidValue;
  const bool upward = kind == cudaMemcpyHostToDevice;
  if (kind == cudaMemcpyDeviceToDevice) {
    ++traffic.fills;
    count_streamed(2 * bytes);
  } else {
    ++(upward ? traffic.uploads : traffic.downloads);
    (upward ? traffic.uploaded_bytes : traffic.downloaded_bytes) += static_cast<long>(bytes);
  }
  enqueue([=] { return copy(to, from, bytes); });
  return cudaSuccess;
}

cudaError_t cudaMemsetAsync(void* memory, int byte, std::size_t bytes, cudaStream_t stream) {
  if (stream != sstepcg::emulator::stream() || !is_device_memory(memory))
    return cudaErrorInvalidValue;
  ++traffic.fills;
  count_streamed(bytes);
  enqueue([=] {
    const DeviceAccess access;
    std::memset(memory, byte, bytes);
    return true;
  });
  return cudaSuccess;
}

cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
  return stream == sstepcg::emulator::stream() ? cudaDeviceSynchronize() : cudaErrorInvalidValue;
}

cudaError_t cudaDeviceSynchronize() {
  ++traffic.waits;
  return drain();
}
