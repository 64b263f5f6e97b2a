// The factors in the prices were measured on trees, plates, shells and solids.
#include "pc_amgjacobi/adaptation/factor_cost.hpp"

namespace sstepcg {
namespace {

struct Search {
  Real nodes = 0;
  Real fronts = 0;
  Index last = 0;

  Real width() const { return nodes / std::max(fronts, 1.0); }
};

/// Through every part of the graph, from this node first. Stops if the mean front is too wide.
Search search_from(Index first, const CsrView& graph, Real widest) {
  Search search;
  std::vector<bool> is_reached(graph.rows);
  std::vector<Index> front;
  std::vector<Index> next;
  for (Index k = 0; k < graph.rows; ++k) {
    const Index root = (first + k) % graph.rows;
    if (is_reached[root] || graph.row_length(root) <= 1) continue;
    is_reached[root] = true;
    for (front = {root}; !front.empty(); front.swap(next)) {
      search = {search.nodes + length(front), search.fronts + 1, front.back()};
      if (search.width() > widest) return search;
      next.clear();
      for (const Index node : front) {
        graph.visit_row(node, [&](Index other, Block /*entry*/) {
          if (!is_reached[other]) next.push_back(other);
          is_reached[other] = true;
        });
      }
    }
  }
  return search;
}

}  // namespace

// Nested dissection takes about 20·width³ flops for a square or a cube, and a long domain is a row
// of those. A thin one is a band.
FactorSize factor_of_width(Real width, Real rows, int node_size, Real entries) {
  const Real nodes = rows / node_size;
  const Real flops = width * std::min(2 * nodes * width, 20 * std::max(width * width, nodes));
  const Real blocks = nodes + 0.7 * std::sqrt(flops * nodes);
  return {rows, node_size, entries, blocks * std::pow(node_size, 2),
          flops * std::pow(node_size, 3)};
}

Package pivoting_package_for(Real flops) {
  constexpr Real large = 1e8;
  return PetscDefined(HAVE_MUMPS) && flops > large ? Package::mumps : Package::petsc;
}

Package package_for(Real flops) {
  constexpr bool has_cholmod = PetscDefined(HAVE_SUITESPARSE) && std::is_same_v<Scalar, Real>;
  return has_cholmod ? Package::cholmod : pivoting_package_for(flops);
}

Real FactorSize::work_of_analysis() const {
  return 800 * rows / node_size + 40 * matrix_entries + 25 * factor_entries / node_size / node_size;
}

Real FactorSize::work_of_factor() const {
  const Package package = package_for(flops);
  if (package == Package::petsc) return 50 * matrix_entries + 2 * flops;
  return (package == Package::mumps ? 2000 : 300) * rows / node_size + 25 * matrix_entries +
         25 * factor_entries + 0.06 * flops;
}

Real FactorSize::work_of_solve() const {
  return 3 * factor_entries + (package_for(flops) == Package::mumps ? 200 : 30) * rows;
}

FactorSize estimate_factor(const Level& level, Real widest) {
  // A small matrix is not reordered, so its first row may lie in the middle of the mesh.
  constexpr Index few_nodes = 1 << 15;
  const auto nodes = static_cast<Real>(level.matrix.row_layout()->N);
  const Real entries = level.diagonal.all_entries;
  // Taking a node out of each cycle leaves a forest, which does not fill in.
  const Real links = (entries / static_cast<Real>(level.matrix.shape().area()) - nodes) / 2;
  const Real cycles = links - level.diagonal.coupled_rows / level.node_size();
  Real width = std::max(cycles, 0.0) + 1;
  if (width > 2) {
    const SplitMatrix matrix = level.matrix.on({});
    Search search = search_from(0, matrix.own(), 2 * widest);
    if (level.nodes() < few_nodes && search.width() <= 2 * widest)
      search = search_from(search.last, matrix.own(), widest);
    const Real parts = nodes / reduce_all(matrix.comm(), static_cast<Real>(level.nodes()), MPI_MAX);
    width = std::min(width, std::sqrt(parts) * reduce_all(matrix.comm(), search.width(), MPI_MAX));
  }
  FactorSize size =
      factor_of_width(width, static_cast<Real>(level.all_rows()), level.node_size(), entries);
  if (width > widest || size.factor_entries > 2 * most_fill * entries)
    size.factor_entries = size.flops = HUGE_VAL;
  return size;
}

}  // namespace sstepcg
