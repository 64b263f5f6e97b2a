#include "kernels/sparse/csr.hpp"

#include <algorithm>
#include <numeric>
#include <tuple>

namespace sstepcg {
namespace {

void insertion_sort(Index* column, Scalar* value, Index count) {
  for (Index next = 1; next < count; ++next) {
    const Index key = column[next];
    const Scalar carried = value[next];
    Index place = next;
    for (; place > 0 && column[place - 1] > key; --place) {
      column[place] = column[place - 1];
      value[place] = value[place - 1];
    }
    column[place] = key;
    value[place] = carried;
  }
}

void sort_long_row(Index* column, Scalar* value, Index count) {
  std::vector<std::pair<Index, Scalar>> entries(count);
  for (Index k = 0; k < count; ++k) entries[k] = {column[k], value[k]};
  std::sort(entries.begin(), entries.end(),
            [](const auto& a, const auto& b) { return a.first < b.first; });
  for (Index k = 0; k < count; ++k) std::tie(column[k], value[k]) = entries[k];
}

}  // namespace

Csr::Csr(Index column_count, Shape blocks, Index most_rows, std::size_t most_entries)
    : columns(column_count), shape(blocks) {
  start.reserve(most_rows + 1);
  column.reserve(most_entries);
  value.reserve(most_entries * shape.area());
}

void append(Csr& matrix, Csr below) {
  append_starts(matrix.start, below.start);
  append(matrix.column, std::move(below.column));
  append(matrix.value, std::move(below.value));
}

bool is_mostly_banded(const CsrView& matrix) {
  constexpr std::size_t samples = 64;
  if (matrix.rows < 2) return true;
  std::size_t shifted = 0;
  for (std::size_t sample = 0; sample < samples; ++sample) {
    const Index* start = matrix.start + sampled(sample, matrix.rows - 1);
    const auto follows = [](Index before, Index after) { return after == before + 1; };
    const Index* column = matrix.column;
    shifted += std::equal(column + start[0], column + start[1], column + start[1],
                          column + start[2], follows)
                   ? 1
                   : 0;
  }
  return 4 * shifted >= 3 * samples;
}

Csr Csr::unwritten(Executor executor, Index rows, Index columns, Shape shape) {
  Csr matrix(columns, shape, 0, 0);
  matrix.start = executor.array<Index>(rows + 1);
  return matrix;
}

Csr copy_of(const CsrView& matrix, Executor to) {
  Csr copy = Csr::unwritten(to, matrix.rows, matrix.columns, matrix.shape);
  if (matrix.entries() == 0) {
    copy.start = to.filled<Index>(matrix.rows + 1, 0);
    return copy;
  }
  copy.make_room(matrix.entries());
  const Executor from = matrix.executor();
  to.begin_copy(copy.start.data(), matrix.start, from, copy.start.size() * sizeof(Index));
  to.begin_copy(copy.column.data(), matrix.column, from, copy.column.size() * sizeof(Index));
  to.copy(copy.value.data(), matrix.value, from, copy.value.size());
  return copy;
}

Csr take(Csr matrix, Executor to) {
  return matrix.executor() == to ? std::move(matrix) : copy_of(matrix.view(), to);
}

SparseRows nonempty_rows(const CsrView& matrix) {
  SparseRows result;
  result.entries.columns = matrix.columns;
  result.entries.shape = matrix.shape;
  if (matrix.entries() == 0) return result;
  result.entries.column.assign(matrix.column, matrix.column + matrix.entries());
  result.entries.value.assign(matrix.value, matrix.value + matrix.values());
  for (Index row = 0; row < matrix.rows; ++row) {
    if (matrix.row_length(row) == 0) continue;
    result.row.push_back(row);
    result.entries.start.push_back(matrix.start[row + 1]);
  }
  return result;
}

Csr scalar_form(const CsrView& matrix) {
  const auto [height, width] = matrix.shape;
  Csr result(matrix.columns * width, {}, matrix.scalar_rows(), matrix.values());
  result.value.assign(matrix.value, matrix.value + matrix.values());
  for (Index row = 0; row < matrix.scalar_rows(); ++row) {
    for (Index k = matrix.start[row / height]; k < matrix.start[row / height + 1]; ++k) {
      for (int c = 0; c < width; ++c) result.column.push_back(matrix.column[k] * width + c);
    }
    result.end_row();
  }
  return result;
}

bool has_sorted_rows(const CsrView& matrix) {
  if (matrix.entries() == 0) return true;
  // Every descent must be at the start of a row.
  const auto misplaced = Parts(matrix.rows, matrix.entries()).collect([&](const Part& part) {
    const Index first = matrix.start[part.begin];
    std::size_t descents = 0;
    for (Index k = first + 1, end = matrix.start[part.end]; k < end; ++k)
      descents += matrix.column[k] < matrix.column[k - 1] ? 1 : 0;
    for (Index row = part.begin; row < part.end; ++row) {
      const Index k = matrix.start[row];
      if (k > first && k < matrix.start[row + 1])
        descents -= matrix.column[k] < matrix.column[k - 1] ? 1 : 0;
    }
    return descents;
  });
  return *std::max_element(misplaced.begin(), misplaced.end()) == 0;
}

void sort_rows(Csr& matrix) {
  constexpr Index long_row = 96;
  for_each_row(matrix.rows(), 4 * work_per_row(matrix.view()), [&](Index row) {
    const Index first = matrix.start[row];
    const Index count = matrix.start[row + 1] - first;
    const auto sort = count < long_row ? insertion_sort : sort_long_row;
    sort(matrix.column.data() + first, matrix.value.data() + first, count);
  });
}

}  // namespace sstepcg
