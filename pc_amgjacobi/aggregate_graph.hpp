// The graph on which aggregates are matched. Its edges are summed from the matrix when they are
// asked for, so the passes of one level need no matrices between them.
#pragma once

#include "kernels/csr.hpp"

namespace sstepcg {

constexpr Index no_aggregate = -1;

struct Aggregates {
  /// The aggregate of each row, or no_aggregate.
  HostArray<Index> of_row;
  /// The rows of aggregate k are members[start[k]] to members[start[k + 1] − 1], ascending.
  HostArray<Index> start;
  HostArray<Index> members;

  Index count() const { return static_cast<Index>(start.size()) - 1; }
  /// Fills `start` and `members` from `of_row`.
  void list_members(Index aggregate_count);
};

/// Sums values by key, for one sparse row at a time.
template <class Value>
class RowAccumulator {
 public:
  explicit RowAccumulator(Index keys) : sums_(keys + 1, Value{0}), seen_(keys + 1, 0), keys_(keys + 2) {}

  /// The key may be no_aggregate. There is no branch here, because no predictor could learn it.
  void add(Index key, Value value) {
    keys_[count_] = key;
    count_ += 1 - seen_[key + 1];
    seen_[key + 1] = 1;
    sums_[key + 1] += value;
  }

  /// Calls visit(key, sum) in the order of arrival, and starts the next row.
  template <class Visit>
  void drain(Visit visit) {
    for (std::ptrdiff_t k = 0; k < count_; ++k) {
      const Index key = keys_[k];
      seen_[key + 1] = 0;
      const Value sum = std::exchange(sums_[key + 1], Value{0});
      if (key != no_aggregate) visit(key, sum);
    }
    count_ = 0;
  }

 private:
  HostArray<Value> sums_;
  HostArray<std::int16_t> seen_;
  HostArray<Index> keys_;
  std::ptrdiff_t count_ = 0;
};

class AggregateGraph {
 public:
  /// Starts with one vertex per row. `smooth` is the vector w to preserve, or null for ones.
  /// A row with a `diagonal` of 0 stays out of every aggregate.
  AggregateGraph(const CsrView& matrix, const Scalar* smooth, const Real* diagonal);

  Index vertices() const { return static_cast<Index>(energy_.size()); }
  bool is_active(Index vertex) const { return energy_[vertex] != 0; }

  /// Calls visit(neighbour, strength, coupling) for each edge of positive strength. The strength is
  /// the paper's weight less 1: −2·aᵢⱼ·wᵢ·wⱼ / (aᵢᵢ·wᵢ² + aⱼⱼ·wⱼ²), and the coupling is aᵢⱼ·wᵢ·wⱼ.
  template <class Visit>
  void visit_edges(Index vertex, Visit visit) {
    const auto offer = [&](Index other, Real coupling) {
      // Rounded, so that the scale of the matrix cannot break a tie.
      const auto strength = static_cast<float>(-2 * coupling / (energy_[vertex] + energy_[other]));
      if (other != vertex && strength > 0 && is_active(other)) visit(other, strength, coupling);
    };
    if (!merged_) return visit_row(vertex, offer);
    for (Index k = aggregates_.start[vertex]; k < aggregates_.start[vertex + 1]; ++k) {
      visit_row(aggregates_.members[k], [&](Index column, Real coupling) {
        couplings_.add(aggregates_.of_row[column], coupling);
      });
    }
    couplings_.drain(offer);
  }

  /// The vertices that one pass of matching puts together.
  struct Groups {
    HostArray<Index> of_vertex;
    /// wᴴAw over each group.
    HostArray<Real> energy;

    Index open(Index vertex, const AggregateGraph& graph) {
      energy.push_back(graph.energy_[vertex]);
      return of_vertex[vertex] = static_cast<Index>(energy.size()) - 1;
    }
    void join(Index vertex, Index group, Real coupling, const AggregateGraph& graph) {
      of_vertex[vertex] = group;
      energy[group] += graph.energy_[vertex] + 2 * coupling;
    }
  };
  Groups no_groups() const;
  void merge(Groups groups);

  /// After at least one merge.
  Aggregates release() { return std::move(aggregates_); }

 private:
  template <class Visit>
  void visit_row(Index row, Visit visit) const {
    const Index end = matrix_.start[row + 1];
    for (Index k = matrix_.start[row]; k < end; ++k) {
      const Index column = matrix_.column[k];
      const Scalar value = matrix_.value[k];
      visit(column, std::real(smooth_ ? conjugate(smooth_[row]) * value * smooth_[column] : value));
    }
  }

  CsrView matrix_;
  const Scalar* smooth_;
  HostArray<Real> energy_;
  bool merged_ = false;
  Aggregates aggregates_;
  RowAccumulator<Real> couplings_{0};
};

}  // namespace sstepcg
