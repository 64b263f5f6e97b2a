// Plain aggregation: each row of P has one entry.
#include "kernels/sparse/rearrange.hpp"
#include "kernels/sparse/row_accumulator.hpp"
#include "pc_amgjacobi/coarsening/matching.hpp"
#include "pc_amgjacobi/coarsening/membership.hpp"
#include "pc_amgjacobi/transfer/prolongator.hpp"
#include "pc_amgjacobi/transfer/transfer.hpp"

namespace sstepcg {
namespace {

/// On the host, where every entry of P is 1 and no aggregate leaves its rank, PᴴAP is a sum of
/// entries. That takes a fraction of the time and the memory of the general product.
class Summation final : public Transfer {
 public:
  Summation(Kind kind, const Level& fine, Aggregates aggregates, OwnedLayout coarse)
      : Transfer(std::move(kind)),
        fine_layout_(share(fine.matrix.row_layout())),
        coarse_layout_(std::move(coarse)),
        aggregates_(std::move(aggregates)) {
    if (aggregates_.start.empty()) aggregates_.list_members();
    Array<Index> shared = Executor().gather(aggregates_.of_row.data(), fine.halo->shared_rows());
    for (Index& aggregate : shared)
      aggregate += aggregate == no_aggregate ? 0 : coarse_layout()->rstart;
    of_ghost_ = fine.halo->exchange(shared);
    std::remove_copy(of_ghost_.begin(), of_ghost_.end(), std::back_inserter(ghosts_), no_aggregate);
    sort_unique(ghosts_);
    for (Index& ghost : of_ghost_)
      ghost = ghost == no_aggregate ? no_aggregate : place_in(ghosts_, ghost);
  }

  PetscLayout coarse_layout() const override { return coarse_layout_; }

  SplitMatrix galerkin(const Level& fine) override {
    return {
        coarse_layout_, coarse_layout_,
        contract(fine.matrix.own(), aggregates_.of_row.data(), aggregates_.count),
        ghosts_.empty() ? Csr() : contract(fine.matrix.ghost(), of_ghost_.data(), length(ghosts_)),
        ghosts_};
  }

  SplitMatrix prolongator() const override {
    const Array<Index>& columns = aggregates_.of_row;
    return {fine_layout_, coarse_layout_,
            single_entries({}, static_cast<Index>(columns.size()), aggregates_.count,
                           columns.data(), nullptr)};
  }

  SplitMatrix restrictor() const override {
    Csr r;
    r.start = aggregates_.start;
    r.column = aggregates_.members;
    r.value.assign(r.column.size(), 1);
    return {coarse_layout_, fine_layout_, std::move(r)};
  }

  Array<Real> coarse_mass(const Level& fine) const override {
    Array<Real> sums(aggregates_.count, 0);
    for (Index k = 0; k < aggregates_.count; ++k) {
      for (Index m = aggregates_.start[k]; m < aggregates_.start[k + 1]; ++m)
        sums[k] += fine.diagonal.mass[aggregates_.members[m]];
    }
    return sums;
  }

 private:
  /// Sums the rows of one block by aggregate, and its columns by `of_column`.
  Csr contract(const CsrView block, const Index* of_column, Index columns) const {
    Csr coarse;
    coarse.columns = columns;
    coarse.start.resize(aggregates_.count + 1);
    coarse.make_room(block.entries());
    RowAccumulator<Scalar> sums(columns, block.entries());
    constexpr Index lookahead = 16;
    const auto members = static_cast<Index>(aggregates_.members.size());
    Index entries = 0;
    for (Index k = 0; k < aggregates_.count; ++k) {
      auto* term = sums.terms();
      for (Index m = aggregates_.start[k]; m < aggregates_.start[k + 1]; ++m) {
        if (m + lookahead < members) prefetch_row(block, aggregates_.members[m + lookahead]);
        const Index row = aggregates_.members[m];
        for (Index e = block.start[row], end = block.start[row + 1]; e < end; ++e)
          *term++ = {of_column[block.column[e]], block.value[e]};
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
  /// The coarse matrix's ghosts, and each fine ghost's place among them.
  std::vector<Index> ghosts_;
  Array<Index> of_ghost_;
};

}  // namespace

std::unique_ptr<Transfer> make_plain_transfer(const Level& fine, Candidates& candidates,
                                              const AmgSettings& settings,
                                              const RankSelector& select_ranks) {
  const Executor executor = fine.executor();
  const bool has_ones = candidates.is_constant && !settings.parts.normalises_prolongators;
  const Array<Scalar> values = executor.take(std::exchange(candidates, {}).values);
  const Scalar* smooth = values.empty() ? nullptr : values.data();
  Aggregates aggregates = match(
      fine.matrix.comm(), {fine.matrix.own(), smooth, fine.diagonal.coupled.data()}, settings);
  OwnedLayout made = make_layout(fine.matrix.comm(), aggregates.count);
  const OwnedLayout held =
      select_ranks(made, fine.diagonal.all_entries / static_cast<Real>(fine.all_rows()));

  Transfer::Kind kind{"matching, plain", {settings.parts.plain_stretch}, {has_ones ? 1.0 : 0.0}};
  if (has_ones && executor.is_host() && static_cast<PetscLayout>(held) == made)
    return std::make_unique<Summation>(std::move(kind), fine, std::move(aggregates),
                                       std::move(made));

  const ColumnNumbers coarse = columns_of_aggregates(made, held);
  Csr p = single_entries(executor, fine.nodes(), coarse.count(), aggregates.of_row.data(), smooth);
  if (settings.parts.normalises_prolongators) candidates = orthonormalise(p, nullptr, coarse);
  return std::make_unique<GalerkinTransfer>(std::move(kind),
                                            Galerkin(fine, std::move(p), coarse, 1));
}

}  // namespace sstepcg
