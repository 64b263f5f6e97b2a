// How much each node belongs to each aggregate: the pattern of P, and its first values.
#pragma once

#include "pc_amgjacobi/coarsening/aggregate_graph.hpp"
#include "pc_amgjacobi/coarsening/strength.hpp"

namespace sstepcg {

/// Collective. One Jacobi step on the strong graph spreads each aggregate by a layer.
/// The result has a row of at most `width` entries for each node, with columns numbered as `coarse`
/// does. Its weights add up to 1, or to less where the node is anchored.
Csr spread_aggregates(const StrongGraph& graph, const Halo& halo,
                      const HostArray<Index>& aggregates, int width, ColumnNumbers& coarse);

}  // namespace sstepcg
