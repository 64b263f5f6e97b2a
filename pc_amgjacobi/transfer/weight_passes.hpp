// How much each node belongs to each aggregate: the pattern of P, and its first values.
#pragma once

#include "pc_amgjacobi/coarsening/aggregate_passes.hpp"

namespace sstepcg {

/// A node's weights, by aggregate.
class Weights {
 public:
  ANYWHERE int size() const { return size_; }
  ANYWHERE Index aggregate(int k) const { return aggregate_[k]; }
  ANYWHERE Real weight(int k) const { return weight_[k]; }

  ANYWHERE void add(Index aggregate, Real weight) {
    if (aggregate == no_aggregate) return;
    int place = size_;
    for (int k = 0; k < size_; ++k) place = aggregate_[k] == aggregate ? k : place;
    // The last place takes what there is no room for. Far fewer are kept in the end.
    aggregate_[size_] = aggregate;
    weight_[size_] = 0;
    weight_[place] += weight;
    size_ += place == size_ && size_ < room ? 1 : 0;
  }

  ANYWHERE Real total() const {
    Real sum = 0;
    for (int k = 0; k < size_; ++k) sum += weight_[k];
    return sum;
  }

  /// Keeps the first, the node's own aggregate, and the largest others.
  ANYWHERE void keep_largest(int width) {
    // A weight under this share of the row's largest is dropped.
    constexpr Real least_weight = 0.05;
    Real largest = 0;
    for (int k = 0; k < size_; ++k) largest = greater(largest, weight_[k]);
    while (size_ > 1) {
      int smallest = 1;
      for (int k = 2; k < size_; ++k) smallest = weight_[k] < weight_[smallest] ? k : smallest;
      if (size_ <= width && weight_[smallest] >= least_weight * largest) break;
      aggregate_[smallest] = aggregate_[--size_];
      weight_[smallest] = weight_[size_];
    }
  }

 private:
  static constexpr int room = 31;

  int size_ = 0;
  Index aggregate_[room + 1];
  Real weight_[room + 1];
};

/// One Jacobi step on the strong graph spreads each aggregate by a layer. A row has at most `width`
/// weights, which add up to 1, or to less where the node is anchored. Anchors are optional.
ANYWHERE void spread_aggregates(Index node, RowWriter out, const GraphView& graph,
                                const float* anchors, const Index* aggregate, int width) {
  constexpr Real damping = 2.0 / 3;
  // A node is all but held if its strong edges have under this share of its ties.
  constexpr Real least_freedom = 0.1;
  // An aggregate of such nodes alone must keep a column that floats can hold.
  constexpr Real least_scale = 1e-4;
  // A hub with more strong edges stays in its own aggregate, or it would make several dense rows.
  constexpr Index hub_edges = 200;

  Edges edges = graph.of(node);
  if (edges.size() > hub_edges) edges.last = edges.first;
  const Real anchor = anchors && edges.size() > 0 ? anchors[node] : 0;
  Real ties = anchor;
  for (const Edge& edge : edges) ties += edge.share;
  Weights row;
  row.add(aggregate[node], edges.size() == 0 ? 1 : 1 - damping);
  const Real step = damping / ties;
  for (const Edge& edge : edges) row.add(aggregate[edge.neighbour], step * edge.share);
  const Real sum = row.total();
  row.keep_largest(width);
  out.close(node, row.size());
  if (out.is_counting()) return;

  // One step leaves a third of its weight to a node that is all but held, and that could give a
  // soft aggregate most of its energy.
  const Real freedom = anchor > 0 ? 1 - anchor / ties : 1;
  const Real scale = lesser(greater(freedom / least_freedom, least_scale), 1.0) * sum / row.total();
  for (int k = 0; k < row.size(); ++k) {
    out.column[out.first(node) + k] = row.aggregate(k);
    out.value[out.first(node) + k] = scale * row.weight(k);
  }
}

}  // namespace sstepcg
