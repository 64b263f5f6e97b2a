#include "pc_amgjacobi/input/embedding.hpp"

#include "kernels/distributed/row_exchange.hpp"
#include "pc_amgjacobi/input/nodes.hpp"

namespace sstepcg {
namespace {

std::vector<Index> present(std::vector<Index> rows) {
  rows.erase(std::remove(rows.begin(), rows.end(), no_row), rows.end());
  return rows;
}

SplitMatrix ones_at(PetscLayout columns, const std::vector<Index>& rows) {
  Csr ones;
  for (const Index row : rows) {
    if (row != no_row) ones.append(row, 1);
    ones.end_row();
  }
  const OwnedLayout layout = make_layout(columns->comm, ones.rows());
  return split_columns(layout, columns, std::move(ones));
}

}  // namespace

Embedding::Embedding(const SplitMatrix& matrix, const std::vector<Index>& rows)
    : rows_(rows),
      sources_(matrix.row_layout(), present(rows)),
      gather_(ones_at(matrix.row_layout(), rows)),
      scatter_(adjoint(gather_, Halo(gather_))),
      new_numbers_(scatter_.global_rows().column) {
  Halo(matrix).extend(new_numbers_);
}

SplitMatrix Embedding::apply(const SplitMatrix& anywhere) const {
  const SplitMatrix matrix = anywhere.on({});
  ColumnNumbers columns(gather_.row_layout());
  Array<Index> place(new_numbers_.size());
  for (std::size_t k = 0; k < place.size(); ++k) place[k] = columns.local(new_numbers_[k]);
  Csr renumbered(0, {}, matrix.own().rows, matrix.entries());
  for (Index row = 0; row < matrix.own().rows; ++row) {
    matrix.rows().visit_row(
        row, [&](Index column, Block entry) { renumbered.append(place[column], *entry.first); });
    renumbered.end_row();
  }
  Csr moved = fetch_rows(sources_, std::exchange(renumbered, {}).view(), columns);
  const Array<Index> start = std::exchange(moved.start, {0});
  auto end = start.begin();
  for (const Index row : rows_) moved.start.push_back(row == no_row ? *end : *++end);
  return {columns.layout(), std::move(moved), columns};
}

Array<Scalar> Embedding::apply(const Array<Scalar>& values, int per_row) const {
  const Array<Scalar> fetched = sources_.fetch(values, per_row);
  Array<Scalar> result(rows_.size() * per_row, 0);
  auto next = fetched.begin();
  for (std::size_t row = 0; row < rows_.size(); ++row) {
    if (rows_[row] == no_row) continue;
    std::copy_n(next, per_row, &result[row * per_row]);
    next += per_row;
  }
  return result;
}

}  // namespace sstepcg
