// cuBLAS in plain loops, with its rules for arguments.
#include <cublas_v2.h>

#include <algorithm>

#include "tests/device/emulator/emulator.hpp"

namespace {

using namespace sstepcg::emulator;

/// out[i] = entry(i). Only unit steps and scalars on the host are emulated.
template <class Entry>
cublasStatus_t assign(cublasHandle_t handle, bool valid, int count, const double* in, double* out,
                      Entry entry) {
  if (!valid || handle->mode != CUBLAS_POINTER_MODE_HOST || !is_device_memory(in) ||
      !is_device_memory(out))
    return CUBLAS_STATUS_INVALID_VALUE;
  ++traffic.launches;
  enqueue([=] {
    const DeviceAccess access;
    for (std::ptrdiff_t i = 0; i < count; ++i) out[i] = entry(i);
    return true;
  });
  return CUBLAS_STATUS_SUCCESS;
}

}  // namespace

const char* cublasGetStatusString(cublasStatus_t /*status*/) { return "invalid value"; }

cublasStatus_t cublasGetPointerMode(cublasHandle_t handle, cublasPointerMode_t* mode) {
  *mode = handle->mode;
  return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasSetPointerMode(cublasHandle_t handle, cublasPointerMode_t mode) {
  handle->mode = mode;
  return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasDcopy(cublasHandle_t handle, int n, const double* x, int x_step, double* y,
                           int y_step) {
  return assign(handle, x_step == 1 && y_step == 1, n, x, y,
                [=](std::ptrdiff_t i) { return x[i]; });
}

cublasStatus_t cublasDscal(cublasHandle_t handle, int n, const double* alpha, double* x,
                           int x_step) {
  return assign(handle, x_step == 1, n, x, x,
                [=, factor = *alpha](std::ptrdiff_t i) { return factor * x[i]; });
}

cublasStatus_t cublasDaxpy(cublasHandle_t handle, int n, const double* alpha, const double* x,
                           int x_step, double* y, int y_step) {
  return assign(handle, x_step == 1 && y_step == 1, n, x, y,
                [=, factor = *alpha](std::ptrdiff_t i) { return y[i] + factor * x[i]; });
}

cublasStatus_t cublasDgemv(cublasHandle_t handle, cublasOperation_t operation, int rows,
                           int columns, const double* alpha, const double* a, int stride,
                           const double* x, int x_step, const double* beta, double* y, int y_step) {
  const bool transposed = operation == CUBLAS_OP_T;
  const bool valid =
      x_step == 1 && y_step == 1 && stride >= std::max(rows, 1) && is_device_memory(a);
  const double factor = *alpha;
  const double keep = *beta;
  return assign(handle, valid, transposed ? columns : rows, x, y, [=](std::ptrdiff_t i) {
    double sum = 0;
    for (std::ptrdiff_t k = 0; k < (transposed ? rows : columns); ++k)
      sum += a[transposed ? k + i * stride : i + k * stride] * x[k];
    return factor * sum + (keep == 0 ? 0 : keep * y[i]);
  });
}
