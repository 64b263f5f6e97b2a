#include "kernels/csr.hpp"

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

bool is_mostly_banded(const CsrView& matrix) {
  constexpr std::size_t samples = 64;
  if (matrix.rows < 2) return true;
  std::size_t shifted = 0;
  for (std::size_t sample = 0; sample < samples; ++sample) {
    const Index* start = matrix.start + sample * 2654435761U % (matrix.rows - 1);
    const auto follows = [](Index before, Index after) { return after == before + 1; };
    const Index* column = matrix.column;
    shifted += std::equal(column + start[0], column + start[1], column + start[1],
                          column + start[2], follows)
                   ? 1
                   : 0;
  }
  return 4 * shifted >= 3 * samples;
}

Csr copy_of(const CsrView& matrix) {
  Csr copy;
  copy.columns = matrix.columns;
  if (matrix.rows == 0) return copy;
  copy.start.assign(matrix.start, matrix.start + matrix.rows + 1);
  copy.column.assign(matrix.column, matrix.column + matrix.entries());
  copy.value.assign(matrix.value, matrix.value + matrix.entries());
  return copy;
}

Csr adjoint(const CsrView& matrix) {
  Csr result;
  result.columns = matrix.rows;
  // Counts sit two places up, so that filling the rows leaves the starts where they belong.
  result.start.assign(matrix.columns + 2, 0);
  for (Index k = 0; k < matrix.entries(); ++k) ++result.start[matrix.column[k] + 2];
  std::partial_sum(result.start.begin(), result.start.end(), result.start.begin());
  result.column.resize(matrix.entries());
  result.value.resize(matrix.entries());
  for (Index row = 0; row < matrix.rows; ++row) {
    for (Index k = matrix.start[row]; k < matrix.start[row + 1]; ++k) {
      const Index place = result.start[matrix.column[k] + 1]++;
      result.column[place] = row;
      result.value[place] = conjugate(matrix.value[k]);
    }
  }
  result.start.pop_back();
  return result;
}

SparseRows nonempty_rows(const CsrView& matrix) {
  SparseRows result;
  result.entries.columns = matrix.columns;
  if (matrix.entries() == 0) return result;
  result.entries.column.assign(matrix.column, matrix.column + matrix.entries());
  result.entries.value.assign(matrix.value, matrix.value + matrix.entries());
  for (Index row = 0; row < matrix.rows; ++row) {
    if (matrix.row_length(row) == 0) continue;
    result.row.push_back(row);
    result.entries.start.push_back(matrix.start[row + 1]);
  }
  return result;
}

void sort_rows(Csr& matrix) {
  constexpr Index long_row = 96;
  for (Index row = 0; row < matrix.rows(); ++row) {
    const Index first = matrix.start[row];
    const Index count = matrix.start[row + 1] - first;
    const auto sort = count < long_row ? insertion_sort : sort_long_row;
    sort(matrix.column.data() + first, matrix.value.data() + first, count);
  }
}

}  // namespace sstepcg
