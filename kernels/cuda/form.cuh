// The layouts in which the device keeps a rank's own columns. Each is planned on the host from the
// pattern alone, and filled by a kernel.
#pragma once

#include "kernels/cuda/device.cuh"

namespace sstepcg::cuda {

class Form {
 public:
  virtual ~Form() = default;

  virtual const char* name() const = 0;
  /// `values` are on the device, in the order of the pattern.
  virtual void fill(const double* values, Precision precision) = 0;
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
};

/// A form's values, as doubles, as floats, or as both on one set of indices.
class Entries {
 public:
  EntryWriter prepare(std::size_t count, Precision precision) {
    scale_ = precision.single_scale;
    exact_.resize(keeps_doubles(precision) ? count : 0);
    rounded_.resize(scale_ > 0 ? count : 0);
    return {exact_.array.get(), rounded_.array.get(), scale_};
  }

  /// Calls launch(values, product) with the narrowest values that the product allows.
  template <class Launch>
  void with_values(Product product, Launch launch) const {
    if (exact_.array && !(product.may_round && rounded_.array))
      return launch(static_cast<const double*>(exact_.array.get()), product);
    if (rounded_.array) product.alpha *= scale_;
    launch(static_cast<const float*>(rounded_.array.get()), product);
  }

 private:
  template <class Value>
  struct Sized {
    DeviceArray<Value> array;
    std::size_t size = 0;

    void resize(std::size_t count) {
      if (count == size) return;
      *this = {};
      *this = {allocate_device<Value>(count), count};
    }
  };

  Sized<double> exact_;
  Sized<float> rounded_;
  Real scale_ = 0;
};

}  // namespace sstepcg::cuda
