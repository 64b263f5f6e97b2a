#include "pc_amgjacobi/coarsening/aggregate_graph.hpp"

#include <numeric>

namespace sstepcg {

void Aggregates::list_members() {
  start.assign(count + 2, 0);
  for (const Index aggregate : of_row) {
    if (aggregate != no_aggregate) ++start[aggregate + 2];
  }
  std::partial_sum(start.begin(), start.end(), start.begin());
  members.resize(start.back());
  for (Index row = 0; row < static_cast<Index>(of_row.size()); ++row) {
    if (of_row[row] != no_aggregate) members[start[of_row[row] + 1]++] = row;
  }
  start.pop_back();
}

void append(Aggregates& aggregates, Aggregates more) {
  const auto rows = static_cast<Index>(aggregates.of_row.size());
  for_each_row(static_cast<Index>(more.of_row.size()), 1, [&](Index row) {
    more.of_row[row] += more.of_row[row] == no_aggregate ? 0 : aggregates.count;
  });
  for_each_row(static_cast<Index>(more.members.size()), 1,
               [&](Index k) { more.members[k] += rows; });
  aggregates.count += more.count;
  append(aggregates.of_row, std::move(more.of_row));
  append_starts(aggregates.start, more.start);
  append(aggregates.members, std::move(more.members));
}

AggregateGraph::AggregateGraph(const CsrView& matrix, Rows rows, const Scalar* smooth,
                               const Real* diagonal)
    : matrix_{rows.end - rows.begin, matrix.columns, matrix.start + rows.begin, matrix.column,
              matrix.value},
      smooth_(smooth ? smooth + rows.begin : nullptr),
      diagonal_(diagonal + rows.begin),
      first_row_(rows.begin),
      mean_row_length_(work_per_row(matrix)) {}

AggregateGraph::Groups AggregateGraph::no_groups() const {
  Groups groups{Array<Index>(vertices(), no_aggregate), {}};
  groups.sizes.reserve(vertices());
  return groups;
}

void AggregateGraph::merge(Groups groups) {
  sizes_ = std::move(groups.sizes);
  const auto count = static_cast<Index>(sizes_.size());
  if (merged_) {
    for (Index& aggregate : aggregates_.of_row) {
      if (aggregate != no_aggregate) aggregate = groups.of_vertex[aggregate];
    }
  } else {
    aggregates_.of_row = std::move(groups.of_vertex);
    strengths_ = RowAccumulator<Real>(count);
  }
  merged_ = true;
  aggregates_.count = count;
  aggregates_.list_members();
}

}  // namespace sstepcg
