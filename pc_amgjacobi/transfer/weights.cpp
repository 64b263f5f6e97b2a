#include "pc_amgjacobi/transfer/weights.hpp"

#include "pc_amgjacobi/coarsening/row_accumulator.hpp"

namespace sstepcg {
namespace {

constexpr Real damping = 2.0 / 3;
/// A weight under this share of the row's largest is dropped.
constexpr Real least_weight = 0.05;
/// A node is all but held if its strong edges have under this share of the forces on it.
constexpr Real least_freedom = 0.1;
/// An aggregate of such nodes alone must keep a column that floats can hold.
constexpr Real least_scale = 1e-4;
/// A hub with more strong edges stays in its own aggregate, or it would make several dense rows.
constexpr std::ptrdiff_t hub_edges = 200;

using Term = RowAccumulator<Real>::Term;

/// Keeps the first term, the node's own aggregate, and the largest others. Returns their end.
Term* keep_largest(Term* first, Term* end, int width) {
  Real largest = 0;
  for (const Term* term = first; term != end; ++term) largest = std::max(largest, term->value);
  while (end - first > 1) {
    Term* smallest = first + 1;
    for (Term* term = first + 2; term < end; ++term)
      smallest = term->value < smallest->value ? term : smallest;
    if (end - first <= width && smallest->value >= least_weight * largest) break;
    *smallest = *--end;
  }
  return end;
}

Real total(const Term* first, const Term* end) {
  Real sum = 0;
  for (; first != end; ++first) sum += first->value;
  return sum;
}

/// `aggregates` also has the ghosts'.
Csr take_jacobi_step(const StrongGraph& graph, const Index* aggregates, int width, Index columns) {
  Csr after;
  after.start.resize(graph.nodes() + 1);
  after.column.resize(static_cast<std::size_t>(graph.nodes()) * width);
  after.value.resize(after.column.size());
  RowAccumulator<Real> row(columns, hub_edges + 1);
  Index filled = 0;
  for (Index node = 0; node < graph.nodes(); ++node) {
    StrongGraph::Edges edges = graph.of(node);
    if (edges.last - edges.first > hub_edges) edges.last = edges.first;
    Real pulls = graph.anchor[node];
    for (const StrongGraph::Edge& edge : edges) pulls += edge.share;
    Term* end = row.terms();
    *end++ = {aggregates[node], edges.first == edges.last ? 1 : 1 - damping};
    const Real step = damping / pulls;
    for (const StrongGraph::Edge& edge : edges)
      *end++ = {aggregates[edge.neighbour], step * edge.share};
    end = row.sum(end);
    const Real sum = total(row.terms(), end);
    end = keep_largest(row.terms(), end, width);
    // One step leaves a third of its weight to a node that is all but held, and that could give a
    // soft aggregate most of its energy.
    const Real freedom =
        graph.anchor[node] > 0 && edges.first != edges.last ? 1 - graph.anchor[node] / pulls : 1;
    const Real scale =
        std::clamp(freedom / least_freedom, least_scale, 1.0) * sum / total(row.terms(), end);
    for (const Term* term = row.terms(); term != end; ++term, ++filled) {
      after.column[filled] = term->key;
      after.value[filled] = scale * term->value;
    }
    after.start[node + 1] = filled;
  }
  after.column.resize(filled);
  after.value.resize(filled);
  return after;
}

}  // namespace

Csr spread_aggregates(const StrongGraph& graph, const Halo& halo,
                      const HostArray<Index>& aggregates, int width, ColumnNumbers& coarse) {
  HostArray<Index> all(graph.nodes() + halo.ghosts());
  for (const Index node : halo.shared_rows())
    all[node] = aggregates[node] == no_aggregate ? no_aggregate : coarse.global(aggregates[node]);
  halo.extend(all);
  std::copy(aggregates.begin(), aggregates.end(), all.begin());
  for (auto ghost = all.begin() + graph.nodes(); ghost != all.end(); ++ghost) {
    if (*ghost != no_aggregate) *ghost = coarse.local(*ghost);
  }
  return take_jacobi_step(graph, all.data(), width, coarse.count());
}

}  // namespace sstepcg
