// What tests may set and read in the emulator.
#pragma once

#include <cuda_runtime.h>

#include <set>

namespace sstepcg::emulator {

enum class ThreadOrder { forward, backward, random };

struct Controls {
  ThreadOrder order = ThreadOrder::random;
  /// The source line of a __syncthreads() that does nothing.
  int removed_barrier = 0;
  std::set<int> barriers_seen;
};

struct Traffic {
  long launches = 0;
  long allocations = 0;
  long uploads = 0;
  long uploaded_bytes = 0;
  long downloads = 0;
  long downloaded_bytes = 0;
};

inline Controls controls;
inline Traffic traffic;

/// The only stream that the emulator accepts, so that no call can fall back on the default one.
cudaStream_t stream();

/// Device memory can be touched only while one of these lives.
class DeviceAccess {
 public:
  DeviceAccess();
  DeviceAccess(const DeviceAccess&) = delete;
  DeviceAccess& operator=(const DeviceAccess&) = delete;
  ~DeviceAccess();
};

bool is_device_memory(const void* address);

}  // namespace sstepcg::emulator
