// As much of cuBLAS as the baseline uses. For tests only.
#pragma once

enum cublasStatus_t { CUBLAS_STATUS_SUCCESS, CUBLAS_STATUS_INVALID_VALUE };
enum cublasOperation_t { CUBLAS_OP_N, CUBLAS_OP_T };
enum cublasPointerMode_t { CUBLAS_POINTER_MODE_HOST, CUBLAS_POINTER_MODE_DEVICE };

struct EmulatedBlas {
  /// As another user of a shared handle may have left it.
  cublasPointerMode_t mode = CUBLAS_POINTER_MODE_DEVICE;
};
using cublasHandle_t = EmulatedBlas*;

const char* cublasGetStatusString(cublasStatus_t status);
cublasStatus_t cublasGetPointerMode(cublasHandle_t handle, cublasPointerMode_t* mode);
cublasStatus_t cublasSetPointerMode(cublasHandle_t handle, cublasPointerMode_t mode);
cublasStatus_t cublasDcopy(cublasHandle_t handle, int n, const double* x, int x_step, double* y,
                           int y_step);
cublasStatus_t cublasDscal(cublasHandle_t handle, int n, const double* alpha, double* x,
                           int x_step);
cublasStatus_t cublasDaxpy(cublasHandle_t handle, int n, const double* alpha, const double* x,
                           int x_step, double* y, int y_step);
cublasStatus_t cublasDgemv(cublasHandle_t handle, cublasOperation_t operation, int rows,
                           int columns, const double* alpha, const double* a, int stride,
                           const double* x, int x_step, const double* beta, double* y, int y_step);
