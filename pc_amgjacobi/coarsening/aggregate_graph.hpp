// The graph on which the host matches greedily. Its edges are summed from the matrix when they are
// asked for, so the passes of one level need no matrices between them.
#pragma once

#include <cmath>

#include "kernels/sparse/row_accumulator.hpp"
#include "pc_amgjacobi/coarsening/aggregate_passes.hpp"

namespace sstepcg {

struct Aggregates {
  /// The aggregate of each row, or no_aggregate.
  Array<Index> of_row;
  Index count = 0;
  /// Once they are listed, the rows of aggregate k are members[start[k]] to members[start[k + 1] −
  /// 1], ascending.
  Array<Index> start;
  Array<Index> members;

  /// On the host.
  void list_members();
};

/// Adds the aggregates of the rows that follow. Both have listed their members.
void append(Aggregates& aggregates, Aggregates more);

class alignas(64) AggregateGraph {
 public:
  /// Starts with one vertex for each of these rows, and the edges between them. `smooth` is w, or
  /// null for ones. `diagonal` holds aᵢᵢ, or 0 to leave the row out.
  AggregateGraph(const CsrView& matrix, Rows rows, const Scalar* smooth, const Real* diagonal);

  Index vertices() const { return merged_ ? aggregates_.count : matrix_.rows; }
  Real mean_row_length() const { return mean_row_length_; }

  /// |aᵢᵢ|·|wᵢ|² for a row, and what the matching made of those for a group. 0 for a row that
  /// stays out of every aggregate.
  Real size(Index index) const {
    if (merged_) return sizes_[index];
    return std::abs(diagonal_[index]) * (smooth_ ? std::norm(smooth_[index]) : 1);
  }

  /// Calls visit(neighbour, strength), where strength is −aᵢⱼ·wᵢ·wⱼ summed over the two groups. The
  /// vertex itself may be among the neighbours.
  template <class Visit>
  void visit_edges(Index index, Visit visit) {
    if (!merged_) return visit_row(index, visit);
    const Index* of_row = aggregates_.of_row.data();
    auto* term = strengths_.terms();
    for (Index k = aggregates_.start[index], end = aggregates_.start[index + 1]; k < end; ++k) {
      term = strengths_.with_room(term, matrix_.row_length(aggregates_.members[k]));
      visit_row(aggregates_.members[k], [&](Index column, Real strength) {
        *term++ = {of_row[column], strength};
      });
    }
    strengths_.sum(term, visit);
  }

  /// Starts loading what visit_edges() will read.
  void prefetch(Index index) const {
    if (!merged_) return prefetch_row(matrix_, index);
    for (Index k = aggregates_.start[index], end = aggregates_.start[index + 1]; k < end; ++k)
      prefetch_row(matrix_, aggregates_.members[k]);
  }

  /// The vertices that one pass of matching puts together.
  struct Groups {
    Array<Index> of_vertex;
    Array<Real> sizes;

    Index open(Index index, Real size) {
      sizes.push_back(size);
      return of_vertex[index] = static_cast<Index>(sizes.size()) - 1;
    }
    void join(Index group, Index index, Real added_size) {
      of_vertex[index] = group;
      sizes[group] += added_size;
    }
  };
  Groups no_groups() const;
  void merge(Groups groups);

  /// After at least one merge.
  Aggregates release() { return std::move(aggregates_); }

 private:
  template <class Visit>
  void visit_row(Index row, Visit visit) const {
    const Index* column = matrix_.column;
    const Scalar* value = matrix_.value;
    const Real sign = std::copysign(1.0, -diagonal_[row]);
    const std::ptrdiff_t begin = matrix_.start[row];
    const std::ptrdiff_t end = matrix_.start[row + 1];
    // An edge to another part's row becomes a loop.
    const auto neighbour = [=, first = first_row_, rows = matrix_.rows](std::ptrdiff_t k) {
      using Unsigned = std::make_unsigned_t<Index>;
      return static_cast<Unsigned>(column[k] - first) < static_cast<Unsigned>(rows)
                 ? column[k] - first
                 : row;
    };
    if (smooth_) {
      const Scalar left = sign * conjugate(smooth_[row]);
      for (auto k = begin; k < end; ++k)
        visit(neighbour(k), std::real(left * value[k] * smooth_[neighbour(k)]));
    } else {
      for (auto k = begin; k < end; ++k) visit(neighbour(k), sign * std::real(value[k]));
    }
  }

  /// These three start from the first row, but the columns keep their numbers.
  CsrView matrix_;
  const Scalar* smooth_;
  const Real* diagonal_;
  Index first_row_;
  Real mean_row_length_;
  Array<Real> sizes_;
  bool merged_ = false;
  Aggregates aggregates_;
  RowAccumulator<Real> strengths_{0};
};

}  // namespace sstepcg
