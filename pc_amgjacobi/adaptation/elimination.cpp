#include "pc_amgjacobi/adaptation/elimination.hpp"

#include "kernels/petsc/object.hpp"
#include "kernels/sparse/rearrange.hpp"

namespace sstepcg {
namespace {

/// The first row of each run of rows that share their columns, as those of a node do, and then the
/// end. A run is eliminated as one vertex, which makes the graph many times smaller.
std::vector<Index> find_runs(const CsrView& upper) {
  constexpr Index longest_run = 32;
  std::vector<Index> runs = {0};
  for (Index row = 1; row < upper.rows; ++row) {
    const Index* column = upper.column;
    if (row - runs.back() == longest_run ||
        !std::equal(column + upper.start[row - 1] + 1, column + upper.start[row],
                    column + upper.start[row], column + upper.start[row + 1]))
      runs.push_back(row);
  }
  runs.push_back(upper.rows);
  return runs;
}

Csr graph_of_runs(const CsrView& upper, const std::vector<Index>& runs) {
  const Index count = length(runs) - 1;
  std::vector<Index> run_of(upper.rows);
  for (Index run = 0; run < count; ++run)
    std::fill(run_of.begin() + runs[run], run_of.begin() + runs[run + 1], run);
  Csr graph(count, {}, count, upper.entries());
  for (Index run = 0; run < count; ++run) {
    Index last = absent;
    upper.visit_row(runs[run], [&](Index column, Block /*entry*/) {
      if (run_of[column] != last) graph.append(last = run_of[column], 1);
    });
    graph.end_row();
  }
  return mirrored(graph.view());
}

std::vector<Index> fill_reducing_order(Csr& graph, MatOrderingType method) {
  OwnedMat matrix;
  OwnedIS rows;
  OwnedIS columns;
  check(MatCreateSeqAIJWithArrays(PETSC_COMM_SELF, graph.rows(), graph.rows(), graph.start.data(),
                                  graph.column.data(), graph.value.data(), matrix.out()));
  check(MatSetOption(matrix, MAT_STRUCTURALLY_SYMMETRIC, PETSC_TRUE));
  check(MatGetOrdering(matrix, method, rows.out(), columns.out()));
  const PetscInt* indices = nullptr;
  check(ISGetIndices(rows, &indices));
  std::vector<Index> order(indices, indices + graph.rows());
  check(ISRestoreIndices(rows, &indices));
  return order;
}

Elimination eliminate(Csr& graph, MatOrderingType method, const std::vector<Index>& runs,
                      Real most_entries) {
  const std::vector<Index> order = fill_reducing_order(graph, method);
  const Index count = graph.rows();
  std::vector<Index> place(count);
  std::vector<Real> width(count);
  for (Index k = 0; k < count; ++k) {
    place[order[k]] = k;
    width[k] = static_cast<Real>(runs[order[k] + 1] - runs[order[k]]);
  }

  // Row k of the factor has an entry in every vertex on the tree's paths from its neighbours to k.
  std::vector<Index> parent(count, absent);
  std::vector<Index> last_visitor(count, absent);
  std::vector<Real> below(count, 0);
  Elimination result;
  Real entries = 0;
  for (Index k = 0; k < count; ++k) {
    last_visitor[k] = k;
    graph.view().visit_row(order[k], [&](Index neighbour, Block /*entry*/) {
      for (Index j = place[neighbour]; j < k && last_visitor[j] != k; j = parent[j]) {
        last_visitor[j] = k;
        below[j] += width[k];
        entries += width[j] * width[k];
        if (parent[j] == absent) parent[j] = k;
      }
    });
    entries += width[k] * (width[k] + 1) / 2;
    if (entries > most_entries) return result;
  }
  result.entries = entries;
  result.flops = 0;
  for (Index k = 0; k < count; ++k) {
    result.flops += width[k] * std::pow(below[k] + (width[k] + 1) / 2, 2);
    for (Index row = runs[order[k]]; row < runs[order[k] + 1]; ++row) result.order.push_back(row);
  }
  return result;
}

}  // namespace

Csr mirrored(const CsrView& upper) {
  const Csr lower = adjoint(upper);
  Csr whole(upper.rows, {}, upper.rows, 2 * static_cast<std::size_t>(upper.entries()));
  for (Index row = 0; row < upper.rows; ++row) {
    for (Index k = lower.start[row]; k < lower.start[row + 1] - 1; ++k)
      whole.append(lower.column[k], lower.value[k]);
    upper.visit_row(row, [&](Index column, Block entry) { whole.append(column, *entry.first); });
    whole.end_row();
  }
  return whole;
}

Elimination analyse_elimination(const CsrView& upper, Real most_entries) {
  // Nested dissection halves the flops of a large mesh, and takes about as long to find as this
  // many.
  constexpr Real flops_for_each_edge = 2000;
  const std::vector<Index> runs = find_runs(upper);
  Csr graph = graph_of_runs(upper, runs);
  Elimination by_degree;
#ifdef PETSC_HAVE_SUITESPARSE
  // On a wide grid, dissection is at least as good.
  constexpr Index narrow = 100;
  const Index middle = upper.rows / 2;
  if (!is_mostly_banded(upper) || upper.column[upper.start[middle + 1] - 1] - middle < narrow)
    by_degree = eliminate(graph, MATORDERINGAMD, runs, most_entries);
#endif
  if (by_degree.flops < flops_for_each_edge * static_cast<Real>(graph.column.size()))
    return by_degree;
  Elimination dissected =
      eliminate(graph, MATORDERINGND, runs, std::min(most_entries, by_degree.entries));
  return std::move(dissected.flops < by_degree.flops ? dissected : by_degree);
}

}  // namespace sstepcg
