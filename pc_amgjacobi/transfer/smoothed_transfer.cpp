// Smoothed aggregation, for scalar problems and systems alike.
#include <array>

#include "pc_amgjacobi/coarsening/matching.hpp"
#include "pc_amgjacobi/coarsening/near_null.hpp"
#include "pc_amgjacobi/coarsening/neighbourhoods.hpp"
#include "pc_amgjacobi/transfer/prolongator.hpp"
#include "pc_amgjacobi/transfer/transfer.hpp"
#include "pc_amgjacobi/transfer/weight_passes.hpp"

namespace sstepcg {
namespace {

/// How to coarsen one level. The figures were tuned on meshes of many kinds.
struct Coarsening {
  Real threshold;
  /// The most aggregates to a node.
  int width;
  int energy_sweeps;
};

Coarsening coarsening_for(const Level& fine, int candidates, const Aggregation& plan, Depth depth) {
  // A system's coarse nodes are heavy, so it takes larger aggregates, and spends more on their
  // shape.
  const bool is_system = candidates > 1;
  const bool is_first = depth == Depth::first;
  const Real scalar_factor = is_first ? 1 : depth == Depth::coarse ? 1.4 : 0.6;
  const Real system_factor = is_first ? 0.5 : 1;
  const Real factor = is_system ? system_factor : scalar_factor;
  const bool can_sweep = is_system && (fine.node_size() == 1 || fine.diagonal.has_blocks);
  return {std::min(factor * plan.threshold, 1.0), is_first ? 3 : widest_row,
          !can_sweep ? 0
          : is_first ? 1
                     : 2};
}

/// Collective.
Membership aggregate(const Level& fine, const StrongGraph& graph, Real threshold, int candidates,
                     const Aggregation& plan, const RankSelector& select_ranks) {
  Aggregates pairs;
  if (plan.smooths_pairs) {
    pairs = match(fine, graph, plan);
  } else {
    pairs.of_row = fine.executor().filled<Index>(fine.nodes() + fine.halo->ghosts(), no_aggregate);
  }
  GrowingAggregates aggregates(fine, std::move(pairs.of_row));
  const OwnedLayout made = make_layout(
      fine.matrix.comm(), plan.smooths_pairs
                              ? pairs.count
                              : aggregate_neighbourhoods(fine, graph, threshold, aggregates));
  // Smoothing ties each aggregate to about thirty others.
  return aggregates.finish(made, select_ranks(made, 30.0 * candidates * candidates));
}

/// Collective. Whether the coarse matrix would have more blocks than the fine one, as on graphs in
/// which every node is near every other.
bool fills_in(const Level& fine, Galerkin& galerkin) {
  constexpr Real few_entries = 5000;
  const auto coarse_nodes = static_cast<Real>(galerkin.prolongator().column_layout()->N);
  const Real most = std::max(
      fine.diagonal.all_entries / static_cast<Real>(fine.matrix.shape().area()), few_entries);
  return coarse_nodes * coarse_nodes > most &&
         reduce_all(fine.matrix.comm(), galerkin.expected_entries(fine), MPI_SUM) > most;
}

}  // namespace

std::unique_ptr<Transfer> make_smoothed_transfer(const Level& fine, Candidates& candidates,
                                                 const Aggregation& plan,
                                                 const RankSelector& select_ranks, Depth depth) {
  const Shape shape{fine.node_size(), candidates.count};
  const bool rounds = plan.smoother.rounds_entries && (candidates.is_constant || shape.width > 1);
  Transfer::Kind kind{
      plan.smooths_pairs ? "matching, " : "neighbourhoods, ", {1, 1.15}, {rounds ? 1.0 : 0.0}};
  const Coarsening coarsening = coarsening_for(fine, shape.width, plan, depth);
  const Array<Scalar> values = coupled_values(fine, std::move(candidates));
  const StrongGraph graph = find_strong_edges(fine, values, shape.width, coarsening.threshold);
  const Membership members =
      aggregate(fine, graph, coarsening.threshold, shape.width, plan, select_ranks);

  for (int width = coarsening.width;; width = width > 2 ? 2 : 1) {
    ColumnNumbers coarse(members.coarse.layout(), members.coarse.ghosts());
    // The weights cannot tell which of a node's components are held, and the sweeps can.
    const float* anchors = coarsening.energy_sweeps > 0 ? nullptr : graph.anchor.data();
    Csr p = weigh_candidates(append_rows<spread_aggregates>(
                                 Csr::unwritten(fine.executor(), fine.nodes(), coarse.count(), {}),
                                 [=](std::size_t node) { return node * width; }, graph.view(),
                                 anchors, members.of_node, width),
                             values, shape);
    for (int sweep = 0; sweep < coarsening.energy_sweeps; ++sweep)
      lower_energy(fine, graph.anchor, p, coarse, sweep % 2 == 1);
    candidates =
        shape.width > 1 ? orthonormalise(p, fine.diagonal.mass.data(), coarse) : Candidates{};
    Galerkin galerkin(fine, std::move(p), coarse, width);
    if (width > 1 && fills_in(fine, galerkin)) continue;
    kind.method += width == 1 ? "plain" : "smoothed to " + std::to_string(width) + " entries";
    return std::make_unique<GalerkinTransfer>(std::move(kind), std::move(galerkin));
  }
}

}  // namespace sstepcg
