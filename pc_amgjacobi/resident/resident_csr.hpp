// Matrices by compressed rows, in a device's memory.
#pragma once

#include "kernels/backend.hpp"

namespace sstepcg {

class ResidentCsr {
 public:
  enum Parts { pattern_only, with_values };

  ResidentCsr() = default;
  ResidentCsr(Backend& kernels, const CsrView& matrix, Parts parts = pattern_only)
      : start_(kernels.refresh_kernels()->copy_indices(matrix.start,
                                                       matrix.rows > 0 ? matrix.rows + 1 : 0)),
        column_(kernels.refresh_kernels()->copy_indices(matrix.column, matrix.entries())),
        value_(parts == with_values ? copy_to(kernels, matrix.value, matrix.values()) : nullptr),
        rows_{matrix.rows,  matrix.entries(), matrix.shape,
              start_.get(), column_.get(),    value_.get()} {}

  std::size_t values() const { return rows_.entries * rows_.shape.area(); }
  const ResidentRows& view() const { return rows_; }
  ResidentRows view(const Scalar* values) const {
    ResidentRows filled = rows_;
    filled.value = values;
    return filled;
  }

 private:
  IndexBuffer start_;
  IndexBuffer column_;
  Buffer value_;
  ResidentRows rows_;
};

/// The values of a split matrix, in the order of its two parts' patterns.
struct ResidentValues {
  const Scalar* own = nullptr;
  const Scalar* ghost = nullptr;
  /// Whichever of them belong to nobody else.
  std::vector<Buffer> arrays;
};

}  // namespace sstepcg
