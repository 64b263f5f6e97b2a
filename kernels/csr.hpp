// Sparse matrices in host memory, by compressed rows.
#pragma once

#include <algorithm>

#include "kernels/host_array.hpp"
#include "kernels/types.hpp"

namespace sstepcg {

struct CsrView {
  Index rows = 0;
  Index columns = 0;
  const Index* start = nullptr;
  const Index* column = nullptr;
  const Scalar* value = nullptr;

  Index entries() const { return rows > 0 ? start[rows] : 0; }
  Index row_length(Index row) const { return start[row + 1] - start[row]; }
};

struct Csr {
  Index columns = 0;
  HostArray<Index> start = {0};
  HostArray<Index> column;
  HostArray<Scalar> value;

  Index rows() const { return static_cast<Index>(start.size()) - 1; }
  CsrView view() const { return {rows(), columns, start.data(), column.data(), value.data()}; }

  void append(Index entry_column, Scalar entry_value) {
    column.push_back(entry_column);
    value.push_back(entry_value);
  }
  void end_row() { start.push_back(static_cast<Index>(column.size())); }
};

/// The nonempty rows of a matrix that has few of them.
struct SparseRows {
  HostArray<Index> row;
  Csr entries;
};

inline void sort_unique(std::vector<Index>& indices) {
  std::sort(indices.begin(), indices.end());
  indices.erase(std::unique(indices.begin(), indices.end()), indices.end());
}

inline Index place_in(const std::vector<Index>& sorted, Index index) {
  return static_cast<Index>(std::lower_bound(sorted.begin(), sorted.end(), index) - sorted.begin());
}

/// Whether most of a sample of rows have the pattern of the row before them, one column on.
bool is_mostly_banded(const CsrView& matrix);

Csr copy_of(const CsrView& matrix);
Csr adjoint(const CsrView& matrix);
SparseRows nonempty_rows(const CsrView& matrix);
void sort_rows(Csr& matrix);

}  // namespace sstepcg
