// The device side of memory_space.hpp and of the passes, in a build without CUDA.
#include "kernels/petsc/memory_space.hpp"
#include "plugin/all_passes.hpp"

namespace sstepcg {

template <class Body, class... Arguments>
void launch_items(Device& /*device*/, Index /*items*/, const Arguments&... /*arguments*/) {
  throw std::logic_error("sstepcg was built without CUDA");
}

bool is_on_device(Vec /*vector*/) { return false; }
bool is_wholly_on_device(Vec /*vector*/) { return false; }
bool is_on_device(Mat /*matrix*/) { return false; }
Obstacle start_device() { return Obstacle::no_cuda; }

std::unique_ptr<MemorySpace> make_device_space(DenseKernels /*dense*/) {
  fail(PETSC_COMM_SELF, PETSC_ERR_SUP, "sstepcg was built without CUDA");
}

}  // namespace sstepcg
