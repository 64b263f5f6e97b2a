// The passes that find nodes, and lay out candidates. A row's entries of all candidates lie
// together.
#pragma once

#include "kernels/sparse/csr.hpp"

namespace sstepcg {

ANYWHERE bool have_same_columns(const CsrView& part, Index a, Index b) {
  if (part.row_length(a) != part.row_length(b)) return false;
  Index differences = 0;
  for (Index k = 0; k < part.row_length(a); ++k)
    differences |= part.column[part.start[a] + k] - part.column[part.start[b] + k];
  return differences == 0;
}

/// How many of the rows after this one, or before it, have its columns: at most so many.
ANYWHERE int equal_rows(const SplitRows& matrix, Index row, int direction, int most) {
  int count = 0;
  for (Index other = row + direction; count < most && other >= 0 && other < matrix.own.rows;
       other += direction, ++count) {
    if (!have_same_columns(matrix.own, row, other) ||
        (matrix.has_ghosts && !have_same_columns(matrix.ghost, row, other)))
      break;
  }
  return count;
}

ANYWHERE void measure_run(Index sample, const SplitRows& matrix, int most, Index* runs) {
  const Index row = sampled(sample, matrix.own.rows);
  runs[sample] = equal_rows(matrix, row, -1, most) + 1 + equal_rows(matrix, row, 1, most);
}

ANYWHERE void count_uneven_nodes(Index node, Tally& tally, const SplitRows& matrix, int size) {
  tally.count(0, equal_rows(matrix, node * size, 1, size - 1) < size - 1);
}

/// The size under which a row's entry is rounding error. The entry in the column `diagonal`, which
/// may be a penalty, does not count.
ANYWHERE Real rounding_in(const SplitRows& matrix, Index row, Index diagonal) {
  Real largest = 0;
  matrix.visit_row(row, [&](Index column, Block entry) {
    if (column != diagonal) largest = greater(largest, std::abs(*entry.first));
  });
  return 1e-13 * largest;
}

struct EntryCounts {
  /// The last two count couplings among the rank's own columns that are more than rounding.
  enum { stored, nonzero, over_rounding, within_component, across_components };
};

ANYWHERE void sample_entries(Index sample, Tally& tally, const SplitRows& matrix, int node_size) {
  const Index row = sampled(sample, matrix.own.rows);
  const Real least = rounding_in(matrix, row, row);
  matrix.visit_row(row, [&](Index column, Block entry) {
    const bool counts = !(std::abs(*entry.first) <= least);
    tally.count(EntryCounts::stored, true);
    tally.count(EntryCounts::nonzero, *entry.first != Scalar{0});
    tally.count(EntryCounts::over_rounding, counts);
    const bool is_coupling = counts && column != row && column < matrix.own.columns;
    const bool is_within = (column - row) % node_size == 0;
    tally.count(EntryCounts::within_component, is_coupling && is_within);
    tally.count(EntryCounts::across_components, is_coupling && !is_within);
  });
}

ANYWHERE void drop_zeros(Index row, RowWriter out, const CsrView& part, const SplitRows& matrix,
                         bool drops_rounding) {
  const Real least = drops_rounding ? rounding_in(matrix, row, row) : 0;
  Index size = 0;
  part.visit_row(row, [&](Index column, Block entry) {
    if (std::abs(*entry.first) <= least) return;
    if (!out.is_counting()) {
      out.column[out.first(row) + size] = column;
      out.value[out.first(row) + size] = *entry.first;
    }
    ++size;
  });
  out.close(row, size);
}

ANYWHERE void write_translations(Index row, int node_size, int count, Scalar* candidates) {
  for (int k = 0; k < count; ++k)
    candidates[std::ptrdiff_t{row} * count + k] = k == row % node_size ? 1 : 0;
}

ANYWHERE void write_candidate(Index row, const Scalar* vector, int count, Scalar* candidate) {
  candidate[std::ptrdiff_t{row} * count] = vector[row];
}

/// Tallies the largest entry, and minus the smallest. One that is not real counts as infinite.
ANYWHERE void measure_range(Index row, Tally& tally, const Scalar* vector) {
  const Real entry = std::real(vector[row]);
  tally.reach(0, vector[row] == Scalar{entry} ? entry : HUGE_VAL);
  tally.reach(1, -entry);
}

/// Each node's point lies `stride` numbers after the last.
struct Points {
  const Scalar* coordinates;
  std::ptrdiff_t stride;
  int dimension;

  ANYWHERE Real at(Index node, int axis) const {
    return std::real(coordinates[node * stride + axis]);
  }
};

ANYWHERE void add_point(Index node, Tally& tally, Points points) {
  for (int axis = 0; axis < 3; ++axis)
    tally.sum[axis] += axis < points.dimension ? points.at(node, axis) : 0;
  tally.sum[3] += 1;
}

/// About the centre of all points: far from it, a rotation would be all but a translation.
ANYWHERE void write_rotations(Index node, Points points, const Tally& all, int node_size, int count,
                              Scalar* candidates) {
  Scalar* rotation = candidates + std::ptrdiff_t{node} * node_size * count + node_size;
  for (int a = 0; a < points.dimension; ++a) {
    for (int b = a + 1; b < points.dimension; ++b, ++rotation) {
      rotation[a * count] = all.sum[b] / all.sum[3] - points.at(node, b);
      rotation[b * count] = points.at(node, a) - all.sum[a] / all.sum[3];
    }
  }
}

}  // namespace sstepcg
