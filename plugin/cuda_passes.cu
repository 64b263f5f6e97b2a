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
  cuda::launch(static_cast<CudaHost&>(device), pass_kernel<Body, Arguments...>,
               cuda::blocks_for(items), 0, items, arguments...);
}

}  // namespace sstepcg
