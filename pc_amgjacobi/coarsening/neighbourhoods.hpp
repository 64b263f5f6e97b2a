// Aggregates of a node and its strong neighbours, for smoothed aggregation (Vaněk, Mandel and
// Brezina, 1996).
#pragma once

#include "pc_amgjacobi/coarsening/membership.hpp"
#include "pc_amgjacobi/coarsening/strength.hpp"

namespace sstepcg {

/// Collective. Each aggregate is a free node with all the neighbours that it shares a strong edge
/// with. What is left joins its strongest neighbour. Returns how many this rank has made.
Index aggregate_neighbourhoods(const Level& level, const StrongGraph& graph, Real threshold,
                               GrowingAggregates& aggregates);

}  // namespace sstepcg
