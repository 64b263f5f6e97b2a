// The layouts in which the device keeps a rank's own columns. Kernels plan each from the pattern
// alone, and fill it. Every matrix here lies on the device.
#pragma once

#include "kernels/cuda/device.cuh"

namespace sstepcg::cuda {

class Form {
 public:
  virtual ~Form() = default;

  virtual const char* name() const = 0;
  virtual void fill(const CsrView& matrix, Precision precision) = 0;
  virtual void multiply(const Product& product, Rows rows) const = 0;
};

/// Null unless the entries lie on a few diagonals.
std::unique_ptr<Form> plan_bands(CudaHost& host, const CsrView& pattern);
std::unique_ptr<Form> plan_slices(CudaHost& host, const CsrView& pattern);

inline bool keeps_doubles(Precision precision) {
  return precision.single_scale == 0 || precision.prefers_exact;
}

struct EntryWriter {
  double* exact;
  float* rounded;
  double scale;

  __device__ void put(std::int64_t place, double value) const {
    if (exact) exact[place] = value;
    if (rounded) rounded[place] = static_cast<float>(value / scale);
  }
  __device__ bool holds(std::int64_t place, double value) const {
    return exact ? exact[place] == value : rounded[place] == static_cast<float>(value / scale);
  }
};

/// A form's values, as doubles, as floats, or as both on one set of indices.
class Entries {
 public:
  EntryWriter prepare(Executor executor, std::size_t count, Precision precision) {
    scale_ = precision.single_scale;
    resize(executor, exact_, keeps_doubles(precision) ? count : 0);
    resize(executor, rounded_, scale_ > 0 ? count : 0);
    return {exact_.data(), rounded_.data(), scale_};
  }

  /// Calls launch(values, product) with the narrowest values that the product allows.
  template <class Launch>
  void with_values(Product product, Launch launch) const {
    if (!exact_.empty() && (!product.may_round || rounded_.empty()))
      return launch(exact_.data(), product);
    if (!rounded_.empty()) product.alpha *= scale_;
    launch(rounded_.data(), product);
  }

 private:
  template <class Value>
  static void resize(Executor executor, Array<Value>& values, std::size_t count) {
    if (count == values.size()) return;
    values = Array<Value>();
    values = executor.array<Value>(count);
  }

  Array<double> exact_;
  Array<float> rounded_;
  Real scale_ = 0;
};

}  // namespace sstepcg::cuda
