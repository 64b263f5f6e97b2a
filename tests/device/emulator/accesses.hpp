// Watches each load and store of a kernel. AddressSanitizer is told to check them by calls, which
// the linker sends here first.
//
// The n-th access that each thread of a warp makes from one place in the code is taken to be one
// access of the warp. It fetches the 32-byte sectors that they touch, and no cache is modelled.
#pragma once

namespace sstepcg::emulator {

/// Device memory is one mapping.
inline const char* device_begin = nullptr;
inline const char* device_end = nullptr;
inline bool is_device_memory(const void* address) {
  return address >= device_begin && address < device_end;
}

/// Whether a kernel's own code is running.
inline bool is_in_kernel = false;

/// Counts the block's accesses. Returns false if one was to the host's memory.
bool end_block();

}  // namespace sstepcg::emulator
