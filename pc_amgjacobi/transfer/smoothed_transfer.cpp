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

bool matches(const AmgSettings& settings) {
  return settings.coarsening == PC_AMGJACOBI_COARSENING_MATCHING;
}

/// How to coarsen one level. The figures were tuned on meshes of many kinds.
struct LevelRecipe {
  Real threshold;
  /// The most aggregates to a node.
  int width;
  int energy_sweeps;
};

LevelRecipe recipe_for(const Level& fine, int candidates, const AmgSettings& settings,
                       bool coarsens_quickly) {
  // A system's coarse nodes are heavy, so it takes larger aggregates, and spends more on their
  // shape.
  const bool is_system = candidates > 1;
  const Real scalar_factor = fine.is_on_mesh ? 1 : coarsens_quickly ? 0.6 : 1.4;
  const Real system_factor = fine.is_on_mesh ? 0.5 : 1;
  const Real factor = is_system ? system_factor : scalar_factor;
  const bool can_sweep = is_system && (fine.node_size() == 1 || fine.diagonal.has_blocks);
  return {std::min(factor * settings.threshold, 1.0), fine.is_on_mesh ? 3 : widest_row,
          !can_sweep        ? 0
          : fine.is_on_mesh ? 1
                            : 2};
}

/// Collective.
Membership aggregate(const Level& fine, const StrongGraph& graph, Real threshold, int candidates,
                     const AmgSettings& settings, const RankSelector& select_ranks) {
  Aggregates pairs;
  if (matches(settings)) {
    pairs = match(fine, graph, settings);
  } else {
    pairs.of_row = fine.executor().filled<Index>(fine.nodes() + fine.halo->ghosts(), no_aggregate);
  }
  GrowingAggregates aggregates(fine, std::move(pairs.of_row));
  const OwnedLayout made =
      make_layout(fine.matrix.comm(),
                  matches(settings) ? pairs.count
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
                                                 const AmgSettings& settings,
                                                 const RankSelector& select_ranks,
                                                 bool coarsens_quickly) {
  const Shape shape{fine.node_size(), candidates.count};
  const bool rounds = settings.parts.rounds_entries && (candidates.is_constant || shape.width > 1);
  Transfer::Kind kind{
      matches(settings) ? "matching, " : "neighbourhoods, ", {1, 1.15}, {rounds ? 1.0 : 0.0}};
  const LevelRecipe recipe = recipe_for(fine, shape.width, settings, coarsens_quickly);
  const Array<Scalar> values = coupled_values(fine, std::move(candidates));
  const StrongGraph graph = find_strong_edges(fine, values, shape.width, recipe.threshold);
  const Membership members =
      aggregate(fine, graph, recipe.threshold, shape.width, settings, select_ranks);

  for (int width = recipe.width;; width = width > 2 ? 2 : 1) {
    ColumnNumbers coarse(members.coarse.layout(), members.coarse.ghosts());
    // The weights cannot tell which of a node's components are held, and the sweeps can.
    const float* anchors = recipe.energy_sweeps > 0 ? nullptr : graph.anchor.data();
    Csr p = weigh_candidates(write_rows<spread_aggregates>(
                                 Csr::unwritten(fine.executor(), fine.nodes(), coarse.count(), {}),
                                 static_cast<std::size_t>(fine.nodes()) * width, graph.view(),
                                 anchors, members.of_node, width),
                             values, shape);
    for (int sweep = 0; sweep < recipe.energy_sweeps; ++sweep)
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
