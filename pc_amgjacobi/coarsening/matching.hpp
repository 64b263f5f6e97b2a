// Compatible weighted matching, inside one rank.
#pragma once

#include "pc_amgjacobi/coarsening/aggregate_graph.hpp"
#include "pc_amgjacobi/coarsening/strength.hpp"
#include "pc_amgjacobi/coarsening/suitor_passes.hpp"

namespace sstepcg {

// All are collective.

/// By the settings' passes. The paper's end as soon as the level is small enough to be the
/// coarsest.
///
/// Suitor ignores an edge that is under the threshold at both of its ends. In the greedy matching,
/// which a device leaves to Suitor, each vertex in turn takes its strongest free neighbour, if that
/// is within the threshold of its strongest edge, and otherwise joins the strongest's group.
Aggregates match(MPI_Comm comm, const WeightedGraph& graph, const AmgSettings& settings);

/// The same on the strong graph, for nodes of any size.
Aggregates match(const Level& level, const StrongGraph& graph, const AmgSettings& settings);

}  // namespace sstepcg
