// A sparse row that is a sum of other rows, each multiplied from the left by a block of k rows.
//
// Blocks are kept transposed, so that the innermost loops run along k.
#pragma once

#include "kernels/sparse/block_sizes.hpp"
#include "kernels/sparse/prefetch.hpp"

namespace sstepcg {

/// The sum's blocks are k × width.
template <class K, class Width>
class RowSums {
 public:
  RowSums(Index columns, K k, Width width) : k_(k), width_(width), slot_of_(columns, unseen) {}

  /// Adds left · (the row), with its columns moved by `offset`.
  template <class Height>
  void add(const Scalar* left, const CsrView& rows, Index row, Index offset, Height height) {
    const Index begin = rows.start[row];
    const Index count = rows.start[row + 1] - begin;
    if (count == 0) return;
    const Scalar* strip = rows.value + std::ptrdiff_t{begin} * height * width_;
    for (std::ptrdiff_t at = 0; at < std::ptrdiff_t{count} * height * width_; at += 8)
      prefetch(strip + at);
    find_slots(rows.column + begin, count, offset);
    Block entry = block_in(rows.value, {height, width_}, begin, begin + count, begin);
    const Factor<Height, K> factor(left, height, k_);
    for (Index e = 0; e < count; ++e, entry.first += width_)
      factor.add_to(
          &sums_[slots_[e] * area()], [=](int c, int r) { return entry(r, c); }, width_);
  }

  /// For a width of 1, and a row of 1 × k blocks: adds the diagonal of left · (each block).
  void add_diagonals(const Scalar* left, const CsrView& rows, Index row, Index offset) {
    const Index begin = rows.start[row];
    const Index count = rows.start[row + 1] - begin;
    find_slots(rows.column + begin, count, offset);
    for (Index e = 0; e < count; ++e) {
      const Scalar* __restrict entry = rows.value + std::ptrdiff_t{begin + e} * k_;
      Scalar* __restrict sum = &sums_[slots_[e] * area()];
      for (int q = 0; q < k_; ++q) sum[q] += left[q] * entry[q];
    }
  }

  /// Adds a row of such blocks as it stands.
  void add(const CsrView& rows, Index row) {
    const Index begin = rows.start[row];
    find_slots(rows.column + begin, rows.row_length(row), 0);
    for (Index e = 0; e < rows.row_length(row); ++e) {
      const Block block = rows.block(row, begin + e);
      for (int c = 0; c < width_; ++c) {
        for (int q = 0; q < k_; ++q) sums_[slots_[e] * area() + c * k_ + q] += block(q, c);
      }
    }
  }

  /// Returns how many blocks there are, in the order in which their columns first appeared.
  Index finish() const { return count_; }
  Index column(Index slot) const { return columns_[slot]; }
  const Scalar* block(Index slot) const { return sums_.data() + slot * area(); }

  void clear() {
    for (Index slot = 0; slot < count_; ++slot) slot_of_[columns_[slot]] = unseen;
    std::fill_n(sums_.begin(), std::exchange(count_, 0) * area(), 0);
  }

 private:
  static constexpr Index unseen = -1;
  std::ptrdiff_t area() const { return std::ptrdiff_t{k_} * width_; }

  void find_slots(const Index* columns, Index count, Index offset) {
    if (static_cast<std::size_t>(count_) + count > columns_.size()) {
      columns_.resize(2 * (static_cast<std::size_t>(count_) + count));
      slots_.resize(columns_.size());
      sums_.resize(columns_.size() * area(), 0);
    }
    visit_passing(
        count,
        [&](std::ptrdiff_t e) { return (slots_[e] = slot_of_[offset + columns[e]]) == unseen; },
        [&](std::ptrdiff_t e) {
          // A row that several ranks sent may repeat a column.
          Index& slot = slot_of_[offset + columns[e]];
          if (slot == unseen) columns_[slot = count_++] = offset + columns[e];
          slots_[e] = slot;
        });
  }

  K k_;
  Width width_;
  Array<Index> slot_of_;
  Array<Index> slots_;
  Array<Index> columns_;
  Array<Scalar> sums_;
  Index count_ = 0;
};

}  // namespace sstepcg
