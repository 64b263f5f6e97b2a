// The device side of memory_space.hpp in a build without CUDA.
#include "kernels/parallel/memory_space.hpp"

namespace sstepcg {

bool is_on_device(Vec /*vector*/) { return false; }
bool is_on_device(Mat /*matrix*/) { return false; }

std::unique_ptr<MemorySpace> make_device_space(DenseKernels /*dense*/) {
  fail(PETSC_COMM_SELF, PETSC_ERR_SUP, "sstepcg was built without CUDA");
}

}  // namespace sstepcg
