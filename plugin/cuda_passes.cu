// Runs each pass as a kernel, with a thread for each item.
#include "kernels/cuda/device.cuh"
#include "plugin/all_passes.hpp"

namespace sstepcg {

template <class Body, class... Arguments>
__global__ void __launch_bounds__(cuda::block_threads)
    pass_kernel(Index items, Arguments... arguments) {
  const std::int64_t item = cuda::global_thread();
  if (item < items) Body::run_one(static_cast<Index>(item), arguments...);
}

template <class Body, class... Arguments>
void launch_items(Device& device, Index items, const Arguments&... arguments) {
  // Few items go in small blocks, which spread over all the multiprocessors.
  constexpr Index enough_blocks = 256;
  int threads = cuda::block_threads;
  while (threads > cuda::warp_size && items / threads < enough_blocks) threads /= 2;
  cuda::launch_blocks(static_cast<CudaHost&>(device), pass_kernel<Body, Arguments...>,
                      static_cast<unsigned>((std::int64_t{items} + threads - 1) / threads), threads,
                      0, items, arguments...);
}

}  // namespace sstepcg
