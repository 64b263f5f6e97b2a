// A row of R·A is summed in a dense vector, and then its product with P in another. No predictor
// could learn which columns are new to a row, so nothing branches on that.
#include "kernels/sparse/scalar_product.hpp"

#include <optional>

#include "kernels/sparse/prefetch.hpp"

namespace sstepcg {
namespace {

/// P's rows are padded to one length. The padding is spread over so many columns before column 0,
/// so that no sum waits for the one before it.
constexpr Index spare_columns = 64;
constexpr Index lookahead = 12;

/// Unlike a char, it aliases nothing.
enum class Unseen : std::uint8_t { no, yes };

/// A sparse row in dense arrays, which are clear between rows.
struct DenseRow {
  Scalar* sums;
  Unseen* unseen;
  /// The end of the list of its columns, which must have room for one more.
  Index* listed;

  template <bool Lists>
  void add(std::ptrdiff_t column, Scalar term) {
    if constexpr (Lists) {
      *listed = static_cast<Index>(column);
      listed += static_cast<int>(std::exchange(unseen[column], Unseen::no));
    }
    sums[column] += term;
  }

  template <bool Lists>
  void add(Scalar weight, const CsrView& rows, Index row, Index offset = 0) {
    for (std::ptrdiff_t k = rows.start[row], end = rows.start[row + 1]; k < end; ++k)
      add<Lists>(rows.column[k] + offset, weight * rows.value[k]);
  }

  template <bool Lists>
  Scalar take(std::ptrdiff_t column) const {
    if constexpr (Lists) unseen[column] = Unseen::yes;
    return std::exchange(sums[column], 0);
  }
};

class DenseRowStorage {
 public:
  explicit DenseRowStorage(Index columns)
      : sums_(spare_columns + columns, 0),
        unseen_(spare_columns + columns, Unseen::yes),
        list_(columns + 1) {
    std::fill_n(unseen_.begin(), spare_columns, Unseen::no);
  }
  DenseRow row() { return {&sums_[0] + spare_columns, &unseen_[0] + spare_columns, list_.data()}; }

 private:
  Array<Scalar> sums_;
  Array<Unseen> unseen_;
  Array<Index> list_;
};

template <int Width>
class ScalarProduct final : public TripleProduct {
 public:
  explicit ScalarProduct(const Factors& factors)
      : a_(factors.a), p_(a_.own.columns + a_.ghost.columns) {
    const Index own = factors.p.own.rows;
    for_each_row(own, 4 * Width, [&](Index row) { pad(factors.p, row, row); });
    const SplitRows of_ghosts(factors.p_of_ghosts);
    for (Index row = 0; row < a_.ghost.columns; ++row) pad(of_ghosts, row, own + row);
  }

  Csr rows(const CsrView& r, Index columns, const CsrView& addend,
           ProductPatterns* patterns) override {
    const Executor host;
    if (patterns && !patterns->start.empty()) {
      Csr result(columns, {}, 0, 0);
      result.start = host.copy_of(patterns->start);
      result.column = host.copy_of(patterns->column);
      result.value.resize(result.column.size());
      patterns->parts.run([&](const Part& part) {
        multiply<false>(part, r, addend, &patterns->reach_of_part[part.number], result);
      });
      return result;
    }
    const Parts parts = parts_for_product(r, a_.own);
    std::vector<Reach> reaches(parts.count());
    Csr result = joined(parts.collect([&](const Part& part) {
      Csr piece = room_for_product(part, r, a_, columns, {});
      Reach reach;
      if (patterns) reach.columns.reserve(4 * piece.column.capacity());
      multiply<true>(part, r, addend, patterns ? &reach : nullptr, piece);
      reaches[part.number] = std::move(reach);
      return piece;
    }));
    if (patterns)
      *patterns = {parts, std::move(reaches), host.copy_of(result.start),
                   host.copy_of(result.column)};
    return result;
  }

 private:
  using Reach = ProductPatterns::Reach;
  struct PaddedRow {
    Index column[Width];
    Scalar value[Width];
  };

  void pad(const SplitRows& p, Index row, Index place) {
    PaddedRow& padded = p_[place];
    for (int k = 0; k < Width; ++k) {
      padded.column[k] = -1 - (place % spare_columns * Width + k) % spare_columns;
      padded.value[k] = 0;
    }
    if (p.own.entries() == 0 && !p.has_ghosts) return;
    int k = 0;
    p.visit_row(row, [&](Index column, Block entry) {
      padded.column[k] = column;
      padded.value[k++] = *entry.first;
    });
  }

  /// With `Lists`, it finds the patterns, and the result has the part's rows alone. Else it follows
  /// them.
  template <bool Lists>
  void multiply(const Part part, const CsrView r, const CsrView addend, Reach* reach, Csr& result) {
    if (part.size() == 0) return;
    std::optional<DenseRowStorage>& fine_storage = fine_[part.number];
    if (!fine_storage) fine_storage.emplace(a_.own.columns + a_.ghost.columns);
    DenseRowStorage coarse_storage(result.columns);
    const SplitRows a = a_;
    const PaddedRow* p = p_.data();
    const Index last = r.entries() - 1;
    const Index* reached = Lists ? nullptr : reach->columns.data();
    for (Index row = part.begin; row < part.end; ++row) {
      DenseRow fine = fine_storage->row();
      if (Lists) reached = fine.listed;
      for (Index e = r.start[row], end = r.start[row + 1]; e < end; ++e) {
        prefetch(a.own.start + r.column[std::min(e + 2 * lookahead, last)]);
        prefetch_short_row(a.own, r.column[std::min(e + lookahead, last)]);
        fine.add<Lists>(r.value[e], a.own, r.column[e]);
        if (a.has_ghosts) fine.add<Lists>(r.value[e], a.ghost, r.column[e], a.own.columns);
      }
      const Index* end = Lists ? fine.listed : reached + reach->counts[row - part.begin];
      if (Lists && reach) {
        reach->counts.push_back(static_cast<Index>(end - reached));
        reach->columns.insert(reach->columns.end(), reached, end);
      }

      DenseRow coarse = coarse_storage.row();
      const Index* first = coarse.listed;
      for (; reached < end; ++reached) {
        prefetch(p + reached[std::min<std::ptrdiff_t>(lookahead, end - reached - 1)]);
        const PaddedRow entries = p[*reached];
        const Scalar sum = fine.take<Lists>(*reached);
        for (int k = 0; k < Width; ++k)
          coarse.add<Lists>(entries.column[k], sum * entries.value[k]);
      }
      if (addend.entries() > 0) coarse.add<Lists>(1, addend, row);
      if constexpr (Lists) {
        const Index place = result.add_row(static_cast<Index>(coarse.listed - first));
        std::copy<const Index*>(first, coarse.listed, result.column.data() + place);
      }
      const Index* start = &result.start[Lists ? row - part.begin : row];
      for (Index k = start[0], stop = start[1]; k < stop; ++k)
        result.value[k] = coarse.take<Lists>(result.column[k]);
    }
  }

  /// With no branch on the row's length, which would cost more than the lines that it saved.
  static void prefetch_short_row(const CsrView& matrix, Index row) {
    const std::ptrdiff_t begin = matrix.start[row];
    const std::ptrdiff_t end = matrix.start[row + 1];
    for (const std::ptrdiff_t k : {begin, end}) prefetch(matrix.column + k);
    for (const std::ptrdiff_t k : {begin, (begin + end) / 2, end}) prefetch(matrix.value + k);
  }

  SplitRows a_;
  std::array<std::optional<DenseRowStorage>, most_threads> fine_;
  /// The rows for A's ghosts follow those for its own columns.
  Array<PaddedRow> p_;
};

}  // namespace

std::unique_ptr<TripleProduct> make_scalar_product(const TripleProduct::Factors& factors) {
  if (factors.p.own.shape.area() > 1) return nullptr;
  switch (factors.width) {
    case 1: return std::make_unique<ScalarProduct<1>>(factors);
    case 2:
    case 3: return std::make_unique<ScalarProduct<3>>(factors);
    case 4: return std::make_unique<ScalarProduct<4>>(factors);
    default: return nullptr;
  }
}

}  // namespace sstepcg
