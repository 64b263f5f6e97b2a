// The dots and the updates as cuBLAS calls, one column of the result at a time.
#include "kernels/cuda/runtime.hpp"

namespace sstepcg {
namespace {

void check_blas(cublasStatus_t status) {
  if (status != CUBLAS_STATUS_SUCCESS)
    throw std::runtime_error(std::string("cuBLAS failed: ") + cublasGetStatusString(status));
}

/// cuBLAS on one range of rows. The handle is shared, so its pointer mode is put back afterwards.
class Blas {
 public:
  Blas(CudaHost& host, Rows rows)
      : host_(&host),
        handle_(host.blas()),
        first_(rows.begin),
        rows_(static_cast<int>(rows.end - rows.begin)) {
    if (rows_ != rows.end - rows.begin) throw std::length_error("too many rows for cuBLAS");
    check_blas(cublasGetPointerMode(handle_, &mode_));
    check_blas(cublasSetPointerMode(handle_, CUBLAS_POINTER_MODE_HOST));
  }
  Blas(const Blas&) = delete;
  Blas& operator=(const Blas&) = delete;
  ~Blas() { static_cast<void>(cublasSetPointerMode(handle_, mode_)); }

  void copy(const double* from, double* to) {
    timed([&] { return cublasDcopy(handle_, rows_, from + first_, 1, to + first_, 1); });
  }
  void scale(double factor, double* x) {
    timed([&] { return cublasDscal(handle_, rows_, &factor, x + first_, 1); });
  }
  void add(double factor, const double* x, double* y) {
    timed([&] { return cublasDaxpy(handle_, rows_, &factor, x + first_, 1, y + first_, 1); });
  }

  /// sums += columnsᵀ · x
  void add_dots(const Columns& columns, const double* x, double* sums) {
    for_each_run(columns, length(columns), [&](int from, int count, int stride) {
      return cublasDgemv(handle_, CUBLAS_OP_T, rows_, count, &one, columns[from] + first_, stride,
                         x + first_, 1, &one, sums + from, 1);
    });
  }

  /// out = (the first `used` columns) · weights
  void mix(const Columns& columns, int used, const double* weights, double* out) {
    for_each_run(columns, used, [&](int from, int count, int stride) {
      const double keep = from > 0 ? 1 : 0;
      return cublasDgemv(handle_, CUBLAS_OP_N, rows_, count, &one, columns[from] + first_, stride,
                         weights + from, 1, &keep, out + first_, 1);
    });
  }

 private:
  static constexpr double one = 1;

  template <class Call>
  void timed(Call call) {
    host_->start_timer();
    check_blas(call());
    host_->stop_timer();
  }

  /// Evenly spaced columns form one matrix.
  template <class Call>
  void for_each_run(const Columns& columns, int used, Call call) {
    for (int from = 0, count = 1; from < used; from += count) {
      const std::ptrdiff_t stride = from + 1 < used ? columns[from + 1] - columns[from] : 0;
      const bool usable = stride >= rows_ && stride <= INT32_MAX;
      for (count = 1; usable && from + count < used; ++count) {
        if (columns[from + count] - columns[from + count - 1] != stride) break;
      }
      timed([&] { return call(from, count, usable ? static_cast<int>(stride) : rows_); });
    }
  }

  CudaHost* host_;
  cublasHandle_t handle_;
  cublasPointerMode_t mode_ = CUBLAS_POINTER_MODE_HOST;
  Index first_;
  int rows_;
};

class CublasBackend final : public CudaBackend {
 public:
  using CudaBackend::CudaBackend;
  using CudaBackend::dots;
  using CudaBackend::update;

  const char* name() const override { return "cuBLAS"; }

  void update(const BlockUpdate& update, Rows rows) override {
    if (rows.begin == rows.end) return;
    Blas blas(*host_, rows);
    const Columns columns = update.all_columns();
    const auto coefficients = [&](int output) {
      return update.coefficients + std::ptrdiff_t{output} * update.inputs();
    };
    double* mixed = scratch(rows);
    for (int j = length(update.fresh) - 1; j >= 0; --j) {
      blas.mix(columns, length(update.previous) + j + 1, coefficients(j), mixed);
      blas.copy(mixed, update.fresh[j]);
    }
    double* step = update.step ? update.step : mixed;
    if (columns.empty()) fill(step + rows.begin, 0, rows.end - rows.begin);
    blas.mix(columns, update.inputs(), coefficients(length(update.fresh)), step);
    blas.add(update.sum_weight, step, update.sum);
  }

  void update(const FlexibleUpdate& update, Rows rows) override {
    if (rows.begin == rows.end) return;
    Blas blas(*host_, rows);
    for (const auto& [from, direction] :
         {std::pair{update.u, update.p}, std::pair{update.w, update.s}}) {
      if (update.beta == 0) {
        blas.copy(from, direction);
      } else {
        blas.scale(-update.beta, direction);
        blas.add(1, from, direction);
      }
    }
    blas.add(update.alpha, update.p, update.x);
    blas.add(-update.alpha, update.s, update.r);
  }

  void dots(const Dots& dots, Rows rows) override {
    if (rows.begin == rows.end) return;
    Blas blas(*host_, rows);
    double* sums = sums_.get() + dots.offset;
    for (const double* right : dots.right) {
      if (dots.divisor) cuda::divide(*host_, scratch(rows), right, dots.divisor, rows);
      blas.add_dots(dots.left, dots.divisor ? scratch(rows) : right, sums);
      sums += dots.left.size();
    }
  }

 private:
  double* scratch(Rows rows) {
    if (rows.end > scratch_rows_) {
      scratch_ = allocate(rows.end);
      scratch_rows_ = rows.end;
    }
    return scratch_.get();
  }

  Buffer scratch_;
  Index scratch_rows_ = 0;
};

}  // namespace

std::unique_ptr<Backend> make_cublas_backend(CudaHost& host) {
  return std::make_unique<CublasBackend>(host);
}

}  // namespace sstepcg
