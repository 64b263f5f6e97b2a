// Plain aggregation. With one entry in each row of P, PᴴAP is a sum of entries, which takes a
// fraction of the time of a general sparse triple product.
#include <cmath>

#include "pc_amgjacobi/coarsening/matching.hpp"
#include "pc_amgjacobi/transfer/transfer.hpp"

namespace sstepcg {
namespace {

class PlainTransfer final : public Transfer {
 public:
  PlainTransfer(const Level& fine, Candidates& candidates, const AmgSettings& settings)
      : fine_layout_(share(fine.matrix.row_layout())),
        stretch_(settings.parts.plain_stretch),
        has_weights_(!candidates.is_constant),
        weights_(std::exchange(candidates, {}).values) {
    aggregates_ = aggregate(fine.matrix.comm(),
                            {fine.matrix.own(), weights(), fine.diagonal.coupled.data()}, settings);
    coarse_layout_ = make_layout(fine.matrix.comm(), aggregates_.count());
    if (settings.parts.normalises_prolongators) candidates = {1, normalise_columns(), false};
  }

  std::string method() const override { return "matching, plain"; }
  CycleAdvice advice() const override { return {stretch_, true, 0.75}; }
  PetscLayout coarse_layout() const override { return coarse_layout_; }
  Precision precision() const override { return {has_weights_ ? 0.0 : 1.0}; }

  SplitMatrix galerkin(const Level& fine) override {
    Csr own =
        contract(fine.matrix.own(), aggregates_.of_row.data(), weights(), aggregates_.count());

    HostArray<Index> global(aggregates_.of_row.size());
    for (const Index row : fine.halo->shared_rows()) {
      const Index local = aggregates_.of_row[row];
      global[row] = local == no_aggregate ? no_aggregate : coarse_layout()->rstart + local;
    }
    std::vector<Index> of_ghost = fine.halo->fetch(global.data());
    const std::vector<Scalar> ghost_weights =
        has_weights_ ? fine.halo->fetch(weights_.data()) : std::vector<Scalar>();
    std::vector<Index> ghosts;
    std::remove_copy(of_ghost.begin(), of_ghost.end(), std::back_inserter(ghosts), no_aggregate);
    sort_unique(ghosts);
    for (Index& ghost : of_ghost)
      ghost = ghost == no_aggregate ? no_aggregate : place_in(ghosts, ghost);

    Csr ghost = ghosts.empty() ? Csr()
                               : contract(fine.matrix.ghost(), of_ghost.data(),
                                          ghost_weights.data(), length(ghosts));
    return {coarse_layout_, coarse_layout_, std::move(own), std::move(ghost), std::move(ghosts)};
  }

  SplitMatrix prolongator() const override {
    Csr p;
    p.columns = aggregates_.count();
    p.start.resize(aggregates_.of_row.size() + 1);
    p.column.resize(aggregates_.members.size());
    p.value.resize(aggregates_.members.size());
    for (Index row = 0, entries = 0; row < p.rows(); ++row) {
      if (aggregates_.of_row[row] != no_aggregate) {
        p.column[entries] = aggregates_.of_row[row];
        p.value[entries++] = weight(row);
      }
      p.start[row + 1] = entries;
    }
    return {fine_layout_, coarse_layout_, std::move(p)};
  }

  SplitMatrix restrictor() const override {
    Csr r;
    r.start = aggregates_.start;
    r.column = aggregates_.members;
    r.value.resize(r.column.size());
    std::transform(r.column.begin(), r.column.end(), r.value.begin(),
                   [&](Index row) { return conjugate(weight(row)); });
    return {coarse_layout_, fine_layout_, std::move(r)};
  }

  HostArray<Real> coarse_mass(const HostArray<Real>& fine_mass) const override {
    return sum_over_aggregates([&](Index row) { return std::norm(weight(row)) * fine_mass[row]; });
  }

 private:
  const Scalar* weights() const { return has_weights_ ? weights_.data() : nullptr; }
  Scalar weight(Index row) const { return has_weights_ ? weights_[row] : 1; }

  template <class Value>
  HostArray<Real> sum_over_aggregates(Value value) const {
    HostArray<Real> sums(aggregates_.count(), 0);
    for (Index k = 0; k < aggregates_.count(); ++k) {
      for (Index m = aggregates_.start[k]; m < aggregates_.start[k + 1]; ++m)
        sums[k] += value(aggregates_.members[m]);
    }
    return sums;
  }

  /// Returns the norms that the columns had, which are the coarse level's smooth vector.
  HostArray<Scalar> normalise_columns() {
    HostArray<Real> norms = sum_over_aggregates([&](Index row) { return std::norm(weight(row)); });
    for (Real& norm : norms) norm = std::sqrt(norm);
    if (!std::exchange(has_weights_, true)) weights_.assign(aggregates_.of_row.size(), 1);
    for (const Index row : aggregates_.members) weights_[row] /= norms[aggregates_.of_row[row]];
    return {norms.begin(), norms.end()};
  }

  /// Sums the rows of one block by aggregate, and its columns by `of_column`.
  Csr contract(const CsrView block, const Index* of_column, const Scalar* column_weights,
               Index columns) const {
    Csr coarse;
    coarse.columns = columns;
    coarse.start.resize(aggregates_.count() + 1);
    coarse.column.resize(block.entries());
    coarse.value.resize(block.entries());
    RowAccumulator<Scalar> sums(columns, block.entries());
    constexpr Index lookahead = 16;
    const auto members = static_cast<Index>(aggregates_.members.size());
    Index entries = 0;
    for (Index k = 0; k < aggregates_.count(); ++k) {
      auto* term = sums.terms();
      for (Index m = aggregates_.start[k]; m < aggregates_.start[k + 1]; ++m) {
        if (m + lookahead < members) prefetch_row(block, aggregates_.members[m + lookahead]);
        const Index row = aggregates_.members[m];
        for (Index e = block.start[row], end = block.start[row + 1]; e < end; ++e) {
          const Index column = block.column[e];
          const Scalar value = block.value[e];
          *term++ = {
              of_column[column],
              has_weights_ ? conjugate(weights_[row]) * column_weights[column] * value : value};
        }
      }
      sums.sum(term, [&](Index column, Scalar sum) {
        coarse.column[entries] = column;
        coarse.value[entries++] = sum;
      });
      coarse.start[k + 1] = entries;
    }
    coarse.column.resize(entries);
    coarse.value.resize(entries);
    sort_rows(coarse);
    return coarse;
  }

  OwnedLayout fine_layout_;
  OwnedLayout coarse_layout_;
  Aggregates aggregates_;
  Real stretch_;
  /// Without weights, every entry of P is 1.
  bool has_weights_;
  HostArray<Scalar> weights_;
};

}  // namespace

std::unique_ptr<Transfer> make_plain_transfer(const Level& fine, Candidates& candidates,
                                              const AmgSettings& settings) {
  return std::make_unique<PlainTransfer>(fine, candidates, settings);
}

}  // namespace sstepcg
