// Work vectors cut from a few allocations. One that is never taken costs no memory.
#pragma once

#include <algorithm>
#include <stdexcept>

#include "kernels/backend/backend.hpp"

namespace sstepcg {

class ColumnPool {
 public:
  ColumnPool() = default;
  /// The pool allocates `slab` columns at a time, unless more would cost nothing.
  ColumnPool(Backend& kernels, std::size_t rows, int capacity, int slab = 8)
      : kernels_(&kernels), stride_(stride_for(rows)), capacity_(capacity), slab_(slab) {}

  int capacity() const { return capacity_; }
  /// The entries that it may still allocate.
  std::size_t unallocated() const { return stride_ * (capacity_ - length(columns_)); }

  /// The column released last, which is the likeliest to be in cache.
  Scalar* take() {
    if (free_.empty()) add_slab();
    Scalar* column = free_.back();
    free_.pop_back();
    return column;
  }

  void release(Scalar* column) { free_.push_back(column); }

  void release(Columns& columns) {
    free_.insert(free_.end(), columns.rbegin(), columns.rend());
    columns.clear();
  }

  void release_all() { free_.assign(columns_.rbegin(), columns_.rend()); }

  void release_all_but(const Columns& kept) {
    release_all();
    for (Scalar* column : kept) free_.erase(std::find(free_.begin(), free_.end(), column));
  }

  Columns taken() const {
    Columns columns;
    for (Scalar* column : columns_) {
      if (std::find(free_.begin(), free_.end(), column) == free_.end()) columns.push_back(column);
    }
    return columns;
  }

  /// An odd multiple of 256 bytes: aligned for a GPU, and spread over a CPU's cache sets.
  static std::size_t stride_for(std::size_t rows) {
    constexpr std::size_t unit = 256 / sizeof(Scalar);
    return (((rows + unit - 1) / unit) | 1) * unit;
  }

 private:
  /// The host backs a huge page when it is first written. A device backs all at once.
  void add_slab() {
    const int left = capacity_ - length(columns_);
    if (left == 0) throw std::logic_error("sstepcg ran out of work vectors");
    const bool fills_pages = stride_ * slab_ * sizeof(Scalar) >= huge_page;
    const int count = !kernels_->on_host() || !fills_pages ? std::min(left, slab_)
                      : are_addresses_limited()            ? 1
                                                           : left;
    Scalar* first = slabs_.emplace_back(kernels_->allocate(stride_ * count)).get();
    for (int k = 0; k < count; ++k) columns_.push_back(first + stride_ * k);
    free_.assign(columns_.rbegin(), columns_.rbegin() + count);
  }

  Backend* kernels_ = nullptr;
  std::size_t stride_ = 0;
  int capacity_ = 0;
  int slab_ = 0;
  std::vector<Buffer> slabs_;
  Columns columns_;
  Columns free_;
};

}  // namespace sstepcg
