#include "kernels/sparse/rearrange.hpp"

#include "kernels/core/hash.hpp"

namespace sstepcg {
namespace {

/// The host need not copy the columns that stay.
Csr extract_in_place(Csr& joined, Index own_columns) {
  const Shape shape = joined.shape;
  const std::ptrdiff_t area = shape.area();
  const auto is_ghost = [=](Index column) { return column >= own_columns; };
  Csr ghost(0, shape, joined.rows(),
            std::count_if(joined.column.begin(), joined.column.end(), is_ghost));
  std::vector<Scalar> strip;
  // Runs of rows with no ghosts move down together.
  Index moved = 0;
  const auto move_up_to = [&](Index end) {
    const Index gap = ghost.start.back();
    if (gap > 0) {
      std::copy(&joined.column[0] + moved, &joined.column[0] + end, &joined.column[moved - gap]);
      std::copy(&joined.value[0] + moved * area, &joined.value[0] + end * area,
                &joined.value[(moved - gap) * area]);
    }
    moved = end;
  };
  for (Index row = 0, begin = 0; row < joined.rows(); ++row) {
    const Index end = joined.start[row + 1];
    const auto count = static_cast<Index>(
        std::count_if(joined.column.data() + begin, joined.column.data() + end, is_ghost));
    if (count > 0) move_up_to(begin);
    Index next_ghost = ghost.add_row(count);
    joined.start[row + 1] = end - ghost.start.back();
    if (count > 0) {
      strip.assign(joined.value.data() + begin * area, joined.value.data() + end * area);
      for (Index k = begin, next_own = joined.start[row]; k < end; ++k) {
        const Block entry = block_in<const Scalar>(strip.data(), shape, 0, end - begin, k - begin);
        if (is_ghost(joined.column[k])) {
          ghost.put(next_ghost++, joined.column[k] - own_columns, entry);
        } else {
          joined.column[next_own] = joined.column[k];
          copy_block(entry, shape, joined.block(row, next_own++));
        }
      }
      moved = end;
    }
    begin = end;
  }
  move_up_to(static_cast<Index>(joined.column.size()));
  joined.column.resize(joined.start.back());
  joined.value.resize(joined.start.back() * area);
  return ghost;
}

/// The same on any number of threads.
std::uint64_t hash_in_runs(const Index* numbers, Index count) {
  constexpr std::int64_t run = 1 << 14;
  std::vector<std::uint64_t> hashes((count + run - 1) / run);
  Parts(length(hashes), count, 0, 1).run([&](const Part& part) {
    for (Index k = part.begin; k < part.end; ++k)
      hashes[k] = hash_of(numbers + k * run, std::min(run, count - k * run) * sizeof(Index));
  });
  return hash_of(hashes.data(), hashes.size() * sizeof(std::uint64_t));
}

}  // namespace

ColumnOrder::ColumnOrder(const CsrView& matrix) : matrix_(matrix) {
  if (!matrix.device || matrix.entries() == 0) return;
  const Executor executor = matrix.executor();
  Array<Index> unsorted;
  for (Array<Index>* array : {&unsorted, &entry_, &sorted_column_, &row_of_})
    *array = executor.array<Index>(matrix.entries());
  executor.for_each<number_entries>(matrix.rows, matrix, unsorted, row_of_);
  matrix.device->sort_by_key(matrix.column, unsorted.data(), sorted_column_.data(), entry_.data(),
                             matrix.entries(), matrix.columns);
}

Csr adjoint(const CsrView& matrix) {
  const Executor executor = matrix.executor();
  const ColumnOrder order(matrix);
  Csr result(matrix.rows, {matrix.shape.width, matrix.shape.height}, 0, 0);
  result.start = executor.filled<Index>(matrix.columns + 1, 0);
  if (matrix.entries() == 0) return result;
  order.for_each<count_column>(result.start);
  executor.scan(result.start);
  result.make_room(matrix.entries());
  Array<Index> next = executor.copy_of(result.start);
  order.for_each<write_adjoint>(result.writer(Phase::fill), next);
  return result;
}

Csr pick_rows(const SplitRows& matrix, const std::vector<Index>& rows) {
  const CsrView& own = matrix.own;
  if (rows.empty()) return {own.columns, own.shape, 0, 0};
  return write_rows<pick_row>(Csr::unwritten(own.executor(), length(rows), own.columns, own.shape),
                              matrix, own.executor().copy_of(rows));
}

Csr single_entries(Executor executor, Index rows, Index columns, const Index* column,
                   const Scalar* value) {
  return append_rows<write_single_entry>(
      Csr::unwritten(executor, rows, columns, {}), [](std::size_t row) { return row; }, column,
      value);
}

Csr extract_columns(Csr& matrix, Index first) {
  const Executor executor = matrix.executor();
  if (executor.is_host()) return extract_in_place(matrix, first);
  const auto slice = [&](Index from, Index end) {
    return write_rows<slice_row>(Csr::unwritten(executor, matrix.rows(), 0, matrix.shape),
                                 matrix.view(), from, end);
  };
  Csr extracted = slice(first, std::numeric_limits<Index>::max());
  matrix = slice(0, first);
  return extracted;
}

std::uint64_t hash_of_pattern(const SplitRows& matrix) {
  if (matrix.own.device) {
    const Tally tally = matrix.own.executor().tally<hash_row>(matrix.own.rows, matrix);
    return hash_of(tally.sum, sizeof tally.sum);
  }
  std::uint64_t hash = 0;
  for (const CsrView& part : {matrix.own, matrix.ghost}) {
    if (part.entries() == 0) continue;
    hash = 3 * hash + hash_in_runs(part.start, part.rows + 1);
    hash = 3 * hash + hash_in_runs(part.column, part.entries());
  }
  return hash;
}

}  // namespace sstepcg
