// Aggregates by repeated pairwise matching, inside one rank: greedy (Notay, 2010), or the
// compatible weighted matching of Bernaschi et al. (2025).
#pragma once

#include "pc_amgjacobi/coarsening/aggregate_graph.hpp"
#include "pc_amgjacobi/coarsening/strength.hpp"
#include "pc_amgjacobi/coarsening/suitor_passes.hpp"

namespace sstepcg {

// All are collective.

/// Runs the settings' number of passes. The paper's preset stops as soon as the level is small
/// enough to be the coarsest.
///
/// Suitor ignores an edge that is under the threshold at both of its ends. In the greedy matching,
/// which a device leaves to Suitor, each vertex in turn takes its strongest free neighbour, if that
/// is within the threshold of its strongest edge, and otherwise joins the strongest's group.
Aggregates match(MPI_Comm comm, const WeightedGraph& graph, const Aggregation& plan);

/// Matches on the strong graph, for nodes of any size.
Aggregates match(const Level& level, const StrongGraph& graph, const Aggregation& plan);

}  // namespace sstepcg
