// Compatible weighted matching, inside one rank.
#pragma once

#include "pc_amgjacobi/coarsening/aggregate_graph.hpp"
#include "pc_amgjacobi/settings.hpp"

namespace sstepcg {

/// The paper's: the Suitor algorithm, ties going to the larger index. It ignores an edge that is
/// under `threshold` times the strongest at both of its ends.
AggregateGraph::Groups match_by_suitor(AggregateGraph& graph, Real threshold);

/// Each vertex in turn takes the free neighbour with the largest −aᵢⱼ·wᵢ·wⱼ, if that is within
/// `threshold` of its strongest edge. Otherwise it joins the strongest's group.
AggregateGraph::Groups match_greedily(AggregateGraph& graph, Real threshold);

/// Collective. The paper's passes end as soon as the level is small enough to be the coarsest.
Aggregates aggregate(MPI_Comm comm, AggregateGraph graph, const AmgSettings& settings);

}  // namespace sstepcg
