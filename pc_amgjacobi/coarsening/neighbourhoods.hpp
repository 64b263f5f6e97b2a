// Aggregates for smoothed prolongators.
#pragma once

#include "pc_amgjacobi/coarsening/aggregate_graph.hpp"
#include "pc_amgjacobi/coarsening/strength.hpp"

namespace sstepcg {

struct Membership {
  /// Each node's aggregate as `coarse` numbers it, or no_aggregate. It may be another rank's.
  HostArray<Index> of_node;
  ColumnNumbers coarse;
};

// Both are collective.

/// Each is a free node with all the neighbours that it shares a strong edge with. What is left
/// joins its strongest neighbour.
Membership aggregate_neighbourhoods(const Level& level, const StrongGraph& graph, Real threshold);

/// By the settings' passes of matching, inside each rank.
Membership aggregate_pairs(const Level& level, const StrongGraph& graph,
                           const AmgSettings& settings);

}  // namespace sstepcg
