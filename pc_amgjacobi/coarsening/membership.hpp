// Which aggregate each node belongs to, while that is being decided and afterwards.
#pragma once

#include "pc_amgjacobi/coarsening/aggregate_passes.hpp"
#include "pc_amgjacobi/level/level.hpp"

namespace sstepcg {

struct Membership {
  /// Each node's aggregate as `coarse` numbers it, or no_aggregate. The ghosts follow.
  Array<Index> of_node;
  ColumnNumbers coarse;
};

/// Numbers the groups that share a root, after the `count` older ones, and adds them to that count.
void number_by_roots(const Array<Index>& root_of, Array<Index>& aggregate, Array<Index>& count);

/// `made` has the aggregates that each rank made. `held` may give them to the first of a run of
/// ranks. A rank's own numbers stay right, as its first columns or as its first ghosts.
ColumnNumbers columns_of_aggregates(PetscLayout made, PetscLayout held);

/// A node may join the aggregate of a ghost, which may be a third rank's.
class GrowingAggregates {
 public:
  /// `of_node` has the rank's own numbers so far, and may have room for the ghosts.
  GrowingAggregates(const Level& level, Array<Index> of_node);

  /// With the ghosts', as share() last found them.
  Array<Index>& of_node() { return of_node_; }
  /// Collective.
  void share();
  /// Collective.
  Membership finish(PetscLayout made, PetscLayout held);

 private:
  struct Name {
    Index owner;
    Index number;
  };

  const Level* level_;
  Array<Index> of_node_;
  Array<Name> of_ghost_;
};

}  // namespace sstepcg
