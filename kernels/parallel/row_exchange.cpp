#include "kernels/parallel/row_exchange.hpp"

#include <numeric>

namespace sstepcg {
namespace {

/// Where each message's entries start.
std::vector<Index> entry_starts(const Routes& routes, const Csr& rows) {
  std::vector<Index> start;
  for (const Index item : routes.start) start.push_back(rows.start[item]);
  return start;
}

/// Sends a row for each item of `out`, and gathers what arrives for each item of `in`.
Csr send_rows(MPI_Comm comm, const Routes& out, Csr outgoing, const Routes& in, Index rows,
              ColumnNumbers& columns) {
  for (Index& column : outgoing.column) column = columns.global(column);
  std::vector<Index> lengths(outgoing.start.size());
  std::adjacent_difference(outgoing.start.begin(), outgoing.start.end(), lengths.begin());
  Csr incoming(0, outgoing.shape, 0, 0);
  incoming.start.resize(in.items.size() + 1);
  Messages messages(comm);
  messages.receive(in.ranks, in.start, incoming.start.data() + 1);
  messages.send(out.ranks, out.start, lengths.data() + 1);
  messages.wait();

  std::partial_sum(incoming.start.begin(), incoming.start.end(), incoming.start.begin());
  const std::ptrdiff_t area = outgoing.shape.area();
  incoming.column.resize(incoming.start.back());
  incoming.value.resize(incoming.start.back() * area);
  messages.receive(in.ranks, entry_starts(in, incoming), incoming.column.data());
  messages.receive(in.ranks, entry_starts(in, incoming), incoming.value.data(), area);
  messages.send(out.ranks, entry_starts(out, outgoing), outgoing.column.data());
  messages.send(out.ranks, entry_starts(out, outgoing), outgoing.value.data(), area);
  messages.wait();

  Csr result(0, incoming.shape, 0, 0);
  result.start.assign(rows + 1, 0);
  const CsrView arrived = incoming.view();
  for (Index k = 0; k < arrived.rows; ++k) result.start[in.items[k] + 1] += arrived.row_length(k);
  std::partial_sum(result.start.begin(), result.start.end(), result.start.begin());
  result.column.resize(incoming.column.size());
  result.value.resize(incoming.value.size());
  HostArray<Index> next = result.start;
  for (Index k = 0; k < arrived.rows; ++k) {
    const Index row = in.items[k];
    for (Index e = arrived.start[k]; e < arrived.start[k + 1]; ++e, ++next[row]) {
      result.column[next[row]] = columns.local(arrived.column[e]);
      copy_block(arrived.block(k, e), arrived.shape, result.block(row, next[row]));
    }
  }
  result.columns = columns.count();
  return result;
}

Csr pick_rows(const std::vector<Index>& rows, const CsrView& own, const CsrView& ghost = {}) {
  Csr picked(0, own.shape, static_cast<Index>(rows.size()), 0);
  for (const Index row : rows) append_joined_row(picked, own, ghost, row);
  return picked;
}

}  // namespace

Csr fetch_rows(const Halo& halo, const CsrView& owned, ColumnNumbers& columns) {
  return send_rows(halo.comm(), halo.readers(), pick_rows(halo.shared_rows(), owned), halo.owners(),
                   halo.ghosts(), columns);
}

Csr fetch_rows(const Halo& halo, const SplitMatrix& owned, ColumnNumbers& columns) {
  return send_rows(halo.comm(), halo.readers(),
                   pick_rows(halo.shared_rows(), owned.own(), owned.ghost()), halo.owners(),
                   halo.ghosts(), columns);
}

Csr return_rows(const Halo& halo, const CsrView& of_ghosts, Index rows, ColumnNumbers& columns) {
  return send_rows(halo.comm(), halo.owners(), pick_rows(halo.owners().items, of_ghosts),
                   halo.readers(), rows, columns);
}

SplitMatrix adjoint(const SplitMatrix& matrix, const Halo& halo) {
  ColumnNumbers columns(matrix.row_layout());
  Csr ghost = return_rows(halo, adjoint(matrix.ghost()).view(), matrix.own().columns, columns);
  for (Index& column : ghost.column) column -= matrix.own().rows;
  ghost.columns = length(columns.ghosts());
  return {matrix.column_layout(), matrix.row_layout(), adjoint(matrix.own()), std::move(ghost),
          columns.ghosts()};
}

}  // namespace sstepcg
