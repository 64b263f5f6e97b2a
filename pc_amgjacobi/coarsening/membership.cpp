#include "pc_amgjacobi/coarsening/membership.hpp"

namespace sstepcg {

void number_by_roots(const Array<Index>& root_of, Array<Index>& aggregate, Array<Index>& count) {
  const Executor executor = Executor::of(root_of);
  const auto nodes = static_cast<Index>(root_of.size());
  Array<Index> marks = executor.filled<Index>(nodes + 1, 0);
  executor.for_each<mark_root>(nodes, root_of, marks);
  executor.scan(marks);
  executor.for_each<number_member>(nodes, root_of, marks, count, aggregate);
  executor.for_each<add_count>(1, marks.data() + nodes, count);
}

ColumnNumbers columns_of_aggregates(PetscLayout made, PetscLayout held) {
  std::vector<Index> given_away(held->n == 0 ? made->n : 0);
  std::iota(given_away.begin(), given_away.end(), made->rstart);
  return ColumnNumbers(held, std::move(given_away));
}

GrowingAggregates::GrowingAggregates(const Level& level, Array<Index> of_node)
    : level_(&level), of_node_(std::move(of_node)) {
  level.executor().resize(of_node_, level.nodes() + level.halo->ghosts());
}

void GrowingAggregates::share() {
  const Executor executor = level_->executor();
  const Index rank = rank_in(level_->matrix.comm());
  Array<Name> names;
  for (const Index own : executor.gather(of_node_.data(), level_->halo->shared_rows()))
    names.push_back(own < no_aggregate ? of_ghost_[like_ghost(own)] : Name{rank, own});
  of_ghost_ = level_->halo->exchange(names);

  Array<Index> ghosts(of_ghost_.size());
  for (Index k = 0; k < length(ghosts); ++k)
    ghosts[k] = of_ghost_[k].number == no_aggregate ? no_aggregate : like_ghost(k);
  executor.copy(of_node_.data() + level_->nodes(), ghosts.data(), {}, ghosts.size());
}

Membership GrowingAggregates::finish(PetscLayout made, PetscLayout held) {
  share();
  ColumnNumbers coarse = columns_of_aggregates(made, held);
  std::vector<Index> columns;
  for (const auto& [owner, number] : of_ghost_)
    columns.push_back(number == no_aggregate ? no_aggregate
                                             : coarse.local(made->range[owner] + number));
  const Executor executor = level_->executor();
  if (!columns.empty())
    executor.for_each<resolve_aggregate>(length(of_node_), executor.copy_of(columns), of_node_);
  return {std::move(of_node_), std::move(coarse)};
}

}  // namespace sstepcg
