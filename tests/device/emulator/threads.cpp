// Blocks run one at a time. Each thread is a fiber that runs until it meets a barrier or a shuffle,
// so a result that depends on the order of the threads shows a missing barrier.
#include <sanitizer/asan_interface.h>

#include <algorithm>
#include <array>
#include <boost/context/fiber.hpp>
#include <cmath>
#include <numeric>
#include <random>

#include "tests/device/emulator/emulator.hpp"

dim3 threadIdx;
dim3 blockIdx;
dim3 blockDim;

/// What a kernel gets without opting in to more. The kernels declare it as an array.
alignas(32) double shared_memory[std::size_t{48} * 1024 / sizeof(double)];

namespace sstepcg::emulator {
namespace {

using boost::context::fiber;
constexpr unsigned warp_size = 32;
constexpr unsigned most_threads = 256;

enum class State { ready, at_barrier, at_shuffle, done };

struct Thread {
  fiber itself;
  fiber scheduler;
  State state = State::done;
  double offered = 0;
  unsigned source_lane = 0;
  double received = 0;
};

/// Never destroyed: unwinding a suspended fiber would confuse AddressSanitizer.
Thread* const threads = new Thread[most_threads];
const std::function<void()>* kernel = nullptr;

void suspend(State state) {
  Thread& thread = threads[threadIdx.x];
  const bool was_in_kernel = std::exchange(is_in_kernel, false);
  thread.state = state;
  thread.scheduler = std::move(thread.scheduler).resume();
  is_in_kernel = was_in_kernel;
}

void resume(unsigned index) {
  Thread& thread = threads[index];
  if (!thread.itself) {
    thread.itself = fiber([&thread](fiber&& scheduler) -> fiber {
      for (thread.scheduler = std::move(scheduler);; suspend(State::done)) (*kernel)();
    });
  }
  threadIdx = dim3(index, 0);
  thread.itself = std::move(thread.itself).resume();
}

bool all_are(const Thread* first, unsigned count, State state) {
  return std::all_of(first, first + count,
                     [=](const Thread& thread) { return thread.state == state; });
}

/// Lets every warp or block go on whose threads have all arrived. False if there is none.
bool release() {
  bool released = false;
  for (Thread* warp = threads; warp < threads + blockDim.x; warp += warp_size) {
    if (!all_are(warp, warp_size, State::at_shuffle)) continue;
    for (Thread* lane = warp; lane < warp + warp_size; ++lane) {
      lane->received = warp[lane->source_lane].offered;
      lane->state = State::ready;
    }
    released = true;
  }
  if (released || !all_are(threads, blockDim.x, State::at_barrier)) return released;
  for (unsigned k = 0; k < blockDim.x; ++k) threads[k].state = State::ready;
  return true;
}

bool run_block(const std::vector<unsigned>& order, std::size_t shared_bytes) {
  std::fill_n(shared_memory, shared_bytes / sizeof(double), std::nan(""));
  for (const unsigned index : order) threads[index].state = State::ready;
  do {
    for (const unsigned index : order) {
      if (threads[index].state == State::ready) resume(index);
    }
  } while (release());
  return end_block() && all_are(threads, blockDim.x, State::done);
}

std::vector<unsigned> in_order(unsigned count) {
  static std::minstd_rand random(1);
  std::vector<unsigned> order(count);
  std::iota(order.begin(), order.end(), 0);
  if (controls.order == ThreadOrder::backward) std::reverse(order.begin(), order.end());
  if (controls.order == ThreadOrder::random) std::shuffle(order.begin(), order.end(), random);
  return order;
}

bool run_grid(const cudaLaunchConfig_t& config, const std::function<void()>& thread) {
  const dim3 grid = config.gridDim;
  kernel = &thread;
  blockDim = config.blockDim;
  ASAN_POISON_MEMORY_REGION(shared_memory, sizeof shared_memory);
  ASAN_UNPOISON_MEMORY_REGION(shared_memory, config.dynamicSmemBytes);
  const DeviceAccess access(controls.counts_bytes);
  const std::vector<unsigned> order = in_order(blockDim.x);
  const std::vector<unsigned> blocks = in_order(grid.x * grid.y);
  return std::all_of(blocks.begin(), blocks.end(), [&](unsigned block) {
    blockIdx = dim3(block % grid.x, block / grid.x);
    return run_block(order, config.dynamicSmemBytes);
  });
}

}  // namespace

cudaError_t launch_grid(const cudaLaunchConfig_t& config, std::function<void()> thread) {
  const dim3 grid = config.gridDim;
  const bool fits = grid.x > 0 && grid.y > 0 && grid.y <= 65535 &&
                    config.blockDim.x <= most_threads && config.blockDim.x % warp_size == 0 &&
                    config.dynamicSmemBytes <= sizeof shared_memory;
  if (!fits || config.stream != stream()) return cudaErrorInvalidValue;
  ++traffic.launches;
  enqueue([config, thread = std::move(thread)] { return run_grid(config, thread); });
  return cudaSuccess;
}

}  // namespace sstepcg::emulator

using namespace sstepcg::emulator;

// NOLINTBEGIN(clang-diagnostic-reserved-*): the names are CUDA's.
void __syncthreads(int line) {
  controls.barriers_seen.insert(line);
  if (line != controls.removed_barrier) suspend(State::at_barrier);
}

double __shfl_down_sync(unsigned mask, double value, int distance) {
  if (mask != ~0U) std::abort();
  Thread& thread = threads[threadIdx.x];
  const unsigned lane = threadIdx.x % warp_size;
  thread.offered = value;
  thread.source_lane = lane + distance < warp_size ? lane + distance : lane;
  suspend(State::at_shuffle);
  return thread.received;
}
// NOLINTEND(clang-diagnostic-reserved-*)
