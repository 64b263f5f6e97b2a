// Plain aggregation: each row of P has one entry.
#include <array>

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
    ++products_;
    return {coarse_layout_, coarse_layout_,
            sum(fine.matrix.own(), aggregates_.of_row.data(), aggregates_.count, own_),
            ghosts_.empty() ? Csr()
                            : sum(fine.matrix.ghost(), of_ghost_.data(), length(ghosts_), ghost_),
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
    r.start = Executor().copy_of(aggregates_.start);
    r.column = Executor().copy_of(aggregates_.members);
    r.value.resize(r.column.size());
    for_each_row(r.start.back(), 1, [&](Index k) { r.value[k] = 1; });
    return {coarse_layout_, fine_layout_, std::move(r)};
  }

  Array<Real> coarse_mass(const Level& fine) const override {
    Array<Real> sums(aggregates_.count);
    for_each_row(aggregates_.count, 8, [&](Index k) {
      sums[k] = 0;
      for (Index m = aggregates_.start[k]; m < aggregates_.start[k + 1]; ++m)
        sums[k] += fine.diagonal.mass[aggregates_.members[m]];
    });
    return sums;
  }

 private:
  /// A coarse block's pattern, and the entry of its row to which each fine entry goes.
  struct Destinations {
    Csr pattern;
    Array<std::uint8_t> place;
  };
  static constexpr std::uint8_t nowhere = UINT8_MAX;

  /// The second product records its destinations, and later ones use them.
  Csr sum(const CsrView block, const Index* of_column, Index columns, Destinations& known) const {
    const Parts parts(aggregates_.count, 4.0 * block.entries(), 8.0 * columns, 1);
    if (known.place.empty()) {
      Csr coarse = joined(parts.collect(
          [&](const Part& part) { return contract(part, block, of_column, columns); }));
      if (products_ == 2) known = find_destinations(parts, block, of_column, coarse);
      return coarse;
    }
    Csr coarse(columns, {}, 0, 0);
    coarse.start = Executor().copy_of(known.pattern.start);
    coarse.column = Executor().copy_of(known.pattern.column);
    coarse.value.resize(coarse.column.size());
    parts.run([&](const Part part) {
      std::array<Scalar, nowhere + 1> sums{};
      for (Index k = part.begin; k < part.end; ++k) {
        for (Index m = aggregates_.start[k]; m < aggregates_.start[k + 1]; ++m) {
          const Index row = aggregates_.members[m];
          for (Index e = block.start[row], end = block.start[row + 1]; e < end; ++e)
            sums[known.place[e]] += block.value[e];
        }
        for (Index e = coarse.start[k]; e < coarse.start[k + 1]; ++e)
          coarse.value[e] = std::exchange(sums[e - coarse.start[k]], 0);
      }
    });
    return coarse;
  }

  /// Empty if a coarse row is too long.
  Destinations find_destinations(const Parts& parts, const CsrView block, const Index* of_column,
                                 const Csr& coarse) const {
    const auto is_long = [](Index begin, Index end) { return end - begin > nowhere; };
    if (std::adjacent_find(coarse.start.begin(), coarse.start.end(), is_long) != coarse.start.end())
      return {};
    Destinations found{{coarse.columns, {}, 0, 0}, Array<std::uint8_t>(block.entries())};
    found.pattern.start = Executor().copy_of(coarse.start);
    found.pattern.column = Executor().copy_of(coarse.column);
    parts.run([&](const Part part) {
      // The first is for columns in no aggregate.
      std::vector<std::uint8_t> places(coarse.columns + 1, nowhere);
      for (Index k = part.begin; k < part.end; ++k) {
        for (Index e = coarse.start[k]; e < coarse.start[k + 1]; ++e)
          places[coarse.column[e] + 1] = static_cast<std::uint8_t>(e - coarse.start[k]);
        for (Index m = aggregates_.start[k]; m < aggregates_.start[k + 1]; ++m) {
          const Index row = aggregates_.members[m];
          for (Index e = block.start[row], end = block.start[row + 1]; e < end; ++e)
            found.place[e] = places[of_column[block.column[e]] + 1];
        }
      }
    });
    return found;
  }

  /// Sums the rows of one block by the part's aggregates, and its columns by `of_column`.
  Csr contract(const Part part, const CsrView block, const Index* of_column, Index columns) const {
    const Index rows = part.room.end - part.room.begin;
    Csr coarse(columns, {}, rows, 0);
    coarse.start.resize(part.size() + 1);
    // Coarse rows are seldom three times as long as fine ones.
    const std::size_t usual_length = 3 * (block.entries() / std::max<Index>(block.rows, 1) + 1);
    coarse.make_room(std::min<std::size_t>(block.entries(), usual_length * rows));
    RowAccumulator<Scalar> sums(columns);
    constexpr Index lookahead = 16;
    const auto members = static_cast<Index>(aggregates_.members.size());
    Index entries = 0;
    for (Index k = part.begin; k < part.end; ++k) {
      auto* term = sums.terms();
      for (Index m = aggregates_.start[k]; m < aggregates_.start[k + 1]; ++m) {
        if (m + lookahead < members) prefetch_row(block, aggregates_.members[m + lookahead]);
        const Index row = aggregates_.members[m];
        term = sums.with_room(term, block.row_length(row));
        for (Index e = block.start[row], end = block.start[row + 1]; e < end; ++e)
          *term++ = {of_column[block.column[e]], block.value[e]};
      }
      const std::size_t most_entries = entries + (term - sums.terms());
      grow_to(coarse.column, most_entries);
      grow_to(coarse.value, most_entries);
      sums.sum(term, [&](Index column, Scalar sum) {
        coarse.column[entries] = column;
        coarse.value[entries++] = sum;
      });
      coarse.start[k - part.begin + 1] = entries;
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
  int products_ = 0;
  Destinations own_;
  Destinations ghost_;
};

}  // namespace

std::unique_ptr<Transfer> make_plain_transfer(const Level& fine, Candidates& candidates,
                                              const Aggregation& plan,
                                              const RankSelector& select_ranks) {
  const Executor executor = fine.executor();
  const bool has_ones = candidates.is_constant && !plan.normalises_prolongators;
  const Array<Scalar> values = executor.take(std::exchange(candidates, {}).values);
  const Scalar* smooth = values.empty() ? nullptr : values.data();
  Aggregates aggregates =
      match(fine.matrix.comm(), {fine.matrix.own(), smooth, fine.diagonal.coupled.data()}, plan);
  OwnedLayout made = make_layout(fine.matrix.comm(), aggregates.count);
  const OwnedLayout held =
      select_ranks(made, fine.diagonal.all_entries / static_cast<Real>(fine.all_rows()));

  Transfer::Kind kind{"matching, plain", {plan.plain_stretch}, {has_ones ? 1.0 : 0.0}};
  if (has_ones && executor.is_host() && static_cast<PetscLayout>(held) == made)
    return std::make_unique<Summation>(std::move(kind), fine, std::move(aggregates),
                                       std::move(made));

  const ColumnNumbers coarse = columns_of_aggregates(made, held);
  Csr p = single_entries(executor, fine.nodes(), coarse.count(), aggregates.of_row.data(), smooth);
  if (plan.normalises_prolongators) candidates = orthonormalise(p, nullptr, coarse);
  return std::make_unique<GalerkinTransfer>(std::move(kind),
                                            Galerkin(fine, std::move(p), coarse, 1));
}

}  // namespace sstepcg
