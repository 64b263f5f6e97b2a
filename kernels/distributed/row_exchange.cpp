#include "kernels/distributed/row_exchange.hpp"

#include <numeric>

#include "kernels/sparse/rearrange.hpp"

namespace sstepcg {
namespace {

/// Where each message's entries start.
std::vector<Index> entry_starts(const Routes& routes, const Csr& rows) {
  std::vector<Index> start;
  for (const Index item : routes.start) start.push_back(rows.start[item]);
  return start;
}

/// Sends these rows of a matrix, one for each item of `out`, and returns one for each item of `in`.
Csr send_rows(MPI_Comm comm, const Routes& out, const SplitRows& matrix, const Routes& in,
              ColumnNumbers& columns) {
  Csr outgoing = take(pick_rows(matrix, out.items), {});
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

  for (Index& column : incoming.column) column = columns.local(column);
  return incoming;
}

/// Joins the rows that arrived for the same item, in the order of their senders.
Csr arrange(const Csr& arrived, const std::vector<Index>& items, Index rows, Index columns,
            Executor executor) {
  std::vector<Index> order(items.size());
  std::iota(order.begin(), order.end(), 0);
  const auto precedes = [&](Index a, Index b) { return items[a] < items[b]; };
  if (!std::is_sorted(items.begin(), items.end()))
    std::stable_sort(order.begin(), order.end(), precedes);
  const CsrView from = arrived.view();
  Csr joined(columns, from.shape, length(items), from.entries());
  std::vector<Index> filled;
  Array<Index> lengths;
  for (auto first = order.begin(), end = first; first != order.end(); first = end) {
    Index size = 0;
    for (; end != order.end() && !precedes(*first, *end); ++end) size += from.row_length(*end);
    Index next = joined.add_row(size);
    for (auto row = first; row != end; ++row)
      from.visit_row(*row, [&](Index column, Block block) { joined.put(next++, column, block); });
    filled.push_back(items[*first]);
    lengths.push_back(size);
  }
  joined.start = executor.filled<Index>(rows + 1, 0);
  executor.scatter(std::move(lengths), joined.start.data(), filled);
  if (!filled.empty()) executor.scan(joined.start);
  joined.column = executor.take(std::move(joined.column));
  joined.value = executor.take(std::move(joined.value));
  return joined;
}

}  // namespace

Csr fetch_rows(const Halo& halo, const SplitRows& owned, ColumnNumbers& columns) {
  const Csr arrived = send_rows(halo.comm(), halo.readers(), owned, halo.owners(), columns);
  return arrange(arrived, halo.owners().items, halo.ghosts(), columns.count(),
                 owned.own.executor());
}

Csr return_rows(const Halo& halo, const CsrView& of_ghosts, Index rows, ColumnNumbers& columns,
                Executor to) {
  const Csr arrived = send_rows(halo.comm(), halo.owners(), of_ghosts, halo.readers(), columns);
  return arrange(arrived, halo.shared_rows(), rows, columns.count(), to);
}

SplitMatrix adjoint(const SplitMatrix& matrix, const Halo& halo) {
  ColumnNumbers columns(matrix.row_layout());
  Csr arrived = send_rows(halo.comm(), halo.owners(), adjoint(matrix.ghost()).view(),
                          halo.readers(), columns);
  for (Index& column : arrived.column) column -= matrix.own().rows;
  return {matrix.column_layout(), matrix.row_layout(), adjoint(matrix.own()),
          arrange(arrived, halo.shared_rows(), matrix.own().columns, 0, matrix.executor()),
          columns.ghosts()};
}

}  // namespace sstepcg
