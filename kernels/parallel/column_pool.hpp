// Work vectors cut from one allocation. On the host, one that is never taken costs no memory.
#pragma once

#include <algorithm>
#include <stdexcept>

#include "kernels/backend.hpp"

namespace sstepcg {

class ColumnPool {
 public:
  ColumnPool() = default;
  ColumnPool(Backend& kernels, Index rows, int capacity)
      : stride_(stride_for(rows)),
        capacity_(capacity),
        memory_(kernels.allocate(stride_ * capacity)) {
    release_all();
  }

  int capacity() const { return capacity_; }

  /// The column released last, which is the likeliest to be in cache.
  Scalar* take() {
    if (free_.empty()) throw std::logic_error("sstepcg ran out of work vectors");
    Scalar* column = free_.back();
    free_.pop_back();
    return column;
  }

  void release(Scalar* column) { free_.push_back(column); }

  void release(Columns& columns) {
    free_.insert(free_.end(), columns.rbegin(), columns.rend());
    columns.clear();
  }

  void release_all() {
    free_.clear();
    for (int k = capacity_ - 1; k >= 0; --k) release(column(k));
  }

  Columns taken() const {
    Columns columns;
    for (int k = 0; k < capacity_; ++k) {
      if (std::find(free_.begin(), free_.end(), column(k)) == free_.end())
        columns.push_back(column(k));
    }
    return columns;
  }

 private:
  /// An odd multiple of 256 bytes: aligned for a GPU, and spread over a CPU's cache sets.
  static std::size_t stride_for(Index rows) {
    constexpr std::size_t unit = 256 / sizeof(Scalar);
    return (((rows + unit - 1) / unit) | 1) * unit;
  }

  Scalar* column(int k) const { return memory_.get() + stride_ * k; }

  std::size_t stride_ = 0;
  int capacity_ = 0;
  Buffer memory_;
  Columns free_;
};

}  // namespace sstepcg
