// What tests may set and read in the emulator.
#pragma once

#include <cuda_runtime.h>
#include <petscvec.h>

#include <cstdint>
#include <set>
#include <utility>

namespace sstepcg::emulator {

enum class ThreadOrder { forward, backward, random };

struct Controls {
  ThreadOrder order = ThreadOrder::random;
  /// The source line of a __syncthreads() that does nothing.
  int removed_barrier = 0;
  std::set<int> barriers_seen;
  bool counts_bytes = false;
  bool counts_sectors = false;
  /// A range of addresses that the count of sectors and lanes leaves out.
  std::pair<const char*, const char*> uncounted;
  /// cudaMalloc fails until PETSc has done so.
  bool has_chosen_device = false;
  bool has_gpu = true;
  /// Whether PETSc fails to start it, as after -device_enable none.
  bool fails_to_start = false;
  bool has_gpu_aware_mpi = true;
  /// At first, the rank. Ranks with one number share a GPU, though each has its own memory here.
  int device = 0;
  std::size_t most_bytes = SIZE_MAX;
  /// Whether cudaMemGetInfo is unaware of that limit, as when another rank takes the memory later.
  bool hides_limit = false;
  /// Whether AIJ matrices keep their values on the device, as cuSPARSE ones do.
  bool keeps_matrices = true;
  bool has_pools = true;
  /// Whether PETSc is 3.21.2 with GPU-aware MPI, which may write the ghosts before the stream is
  /// done.
  bool receives_early = false;
};

/// What the plugin asks for. PETSc's own work on its vectors is left out, but for vector_syncs.
struct Traffic {
  long launches = 0;
  /// Memsets, and copies within the device.
  long fills = 0;
  long allocations = 0;
  /// Those that wait for the device, when they are made and when they are freed.
  long unpooled_allocations = 0;
  long uploads = 0;
  long uploaded_bytes = 0;
  long downloads = 0;
  long downloaded_bytes = 0;
  /// Each time that the host stops for the stream, an exchange's wait included.
  long waits = 0;
  /// Those in which this rank has a neighbour.
  long exchanges = 0;
  /// What they stage through the host if MPI is not GPU-aware.
  long exchanged_bytes = 0;
  /// Exchanges to or from an array that has spilled.
  long pinned_exchanges = 0;
  /// Whole vectors that PETSc itself copied between its two arrays.
  long vector_syncs = 0;
  /// Columns that PETSc was lent, for a MatMult or a PCApply.
  long loans = 0;
  /// Requests for the host's copy of a matrix's values, which PETSc would have to download.
  long matrix_reads = 0;
  /// Of device memory: each page that a kernel reads, and each that it writes, once a launch.
  long kernel_bytes = 0;
  /// See accesses.hpp. Copies and CUB are taken to coalesce fully, and add no lanes.
  long sectors = 0;
  long busy_lanes = 0;
  long idle_lanes = 0;
  /// The most that was allocated at once, without what spilled.
  std::size_t peak_bytes = 0;
};

inline Controls controls;
inline Traffic traffic;

/// Gives a variable another value for as long as it lives.
template <class T>
class Setting {
 public:
  Setting(T& variable, T value) : variable_(&variable), before_(std::exchange(variable, value)) {}
  Setting(const Setting&) = delete;
  Setting& operator=(const Setting&) = delete;
  ~Setting() { *variable_ = before_; }

 private:
  T* variable_;
  T before_;
};

/// The only stream that the emulator accepts, so that no call can fall back on the default one.
cudaStream_t stream();
/// The work is put off until something waits for the stream. It returns false if it fails.
void enqueue(std::function<bool()> work);
/// Runs all of that work, without counting a wait.
cudaError_t drain();

/// As a CUB algorithm, it only says how much room it needs until it is given some.
cudaError_t run_algorithm(const void* room, std::size_t& bytes, std::size_t needed, cudaStream_t on,
                          int launches, std::size_t moved_bytes, std::function<void()> work);

/// Device memory can be touched only while one of these lives.
class DeviceAccess {
 public:
  explicit DeviceAccess(bool counts_bytes = false);
  DeviceAccess(const DeviceAccess&) = delete;
  DeviceAccess& operator=(const DeviceAccess&) = delete;
  ~DeviceAccess();

 private:
  bool counts_bytes_;
};

std::size_t allocated_bytes();
/// Whether the address is in an array that has spilled to the host.
bool is_pinned(const void* address);

/// Memory of PETSc's own, which is neither counted nor limited.
void* allocate_for_petsc(std::size_t bytes);
void free_for_petsc(void* memory);
/// Waits for the stream, and copies either way.
void copy_for_petsc(void* to, const void* from, std::size_t bytes);

void register_device_vectors();
void register_kokkos_matrices();
/// Whether a device matrix may be given the vector, if it is of the matrix's kind.
bool works_on_device(Vec vector);

}  // namespace sstepcg::emulator
