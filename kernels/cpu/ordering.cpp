#include "kernels/cpu/ordering.hpp"

#include <algorithm>

namespace sstepcg {
namespace {

constexpr Index unvisited = -1;
constexpr Index lookahead = 8;

/// Starts loading the rows that a walk along `order` is about to reach.
void prefetch_ahead(const CsrView& matrix, const HostArray<Index>& order, std::size_t place) {
  if (place + std::size_t{2} * lookahead >= order.size()) return;
  __builtin_prefetch(matrix.start + order[place + std::size_t{2} * lookahead]);
  const Index first = matrix.start[order[place + lookahead]];
  __builtin_prefetch(matrix.column + first);
  __builtin_prefetch(matrix.value + first);
}

}  // namespace

bool is_scattered(const CsrView& matrix) {
  constexpr Index rows_that_fit_in_cache = 50000;
  constexpr Index windows = 16;
  constexpr Index window_rows = 256;
  constexpr Index entries_per_line = 64 / sizeof(Scalar);
  if (matrix.rows < rows_that_fit_in_cache) return false;

  std::size_t entries = 0;
  std::size_t distinct_lines = 0;
  for (Index window = 0; window < windows; ++window) {
    const Index row = matrix.rows / windows * window;
    std::vector<Index> lines(matrix.column + matrix.start[row],
                             matrix.column + matrix.start[row + window_rows]);
    for (Index& line : lines) line /= entries_per_line;
    std::sort(lines.begin(), lines.end());
    entries += lines.size();
    distinct_lines += std::unique(lines.begin(), lines.end()) - lines.begin();
  }
  return 3 * distinct_lines > entries;
}

Ordering::Ordering(const CsrView& own, const CsrView& ghost) : position_(own.rows, unvisited) {
  order_.reserve(own.rows);
  const auto visit = [&](Index row) {
    position_[row] = static_cast<Index>(order_.size());
    order_.push_back(row);
  };
  const auto spread = [&](std::size_t from, auto admits) {
    for (std::size_t place = from; place < order_.size(); ++place) {
      prefetch_ahead(own, order_, place);
      const Index row = order_[place];
      for (Index k = own.start[row]; k < own.start[row + 1]; ++k) {
        if (position_[own.column[k]] == unvisited && admits(own.column[k])) visit(own.column[k]);
      }
    }
  };
  const auto visit_components = [&](auto admits) {
    for (Index row = 0; row < own.rows; ++row) {
      if (position_[row] != unvisited || !admits(row)) continue;
      visit(row);
      spread(order_.size() - 1, admits);
    }
  };
  const auto any_row = [](Index /*row*/) { return true; };

  // A partition that cuts through most rows has no boundary worth starting from.
  if (ghost.entries() > 0 && ghost.entries() < own.entries() / 8) {
    visit_components([&](Index row) { return ghost.row_length(row) > 0; });
    spread(0, any_row);
  }
  visit_components(any_row);
}

Csr Ordering::permute_rows(const CsrView& matrix) const {
  Csr result;
  result.columns = matrix.columns;
  if (matrix.entries() == 0) {
    result.start.assign(order_.size() + 1, 0);
    return result;
  }
  result.start.resize(order_.size() + 1);
  result.column.resize(matrix.entries());
  result.value.resize(matrix.entries());
  Index filled = 0;
  for (std::size_t place = 0; place < order_.size(); ++place) {
    prefetch_ahead(matrix, order_, place);
    for (Index k = matrix.start[order_[place]]; k < matrix.start[order_[place] + 1]; ++k) {
      result.column[filled] = matrix.column[k];
      result.value[filled++] = matrix.value[k];
    }
    result.start[place + 1] = filled;
  }
  return result;
}

Csr Ordering::permute_rows_and_columns(const CsrView& matrix) const {
  Csr result = permute_rows(matrix);
  for (Index& column : result.column) column = position_[column];
  sort_rows(result);
  return result;
}

void Ordering::to_new(const Scalar* in, Scalar* out) const {
  for (std::size_t place = 0; place < order_.size(); ++place) out[place] = in[order_[place]];
}

void Ordering::add_to_old(const Scalar* in, Scalar* sum) const {
  for (std::size_t row = 0; row < position_.size(); ++row) sum[row] += in[position_[row]];
}

}  // namespace sstepcg
