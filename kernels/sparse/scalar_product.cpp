// A row of R·A is summed in a dense vector, and then its product with P in another. No predictor
// could learn which columns are new to a row, so nothing branches on that.
#include "kernels/sparse/scalar_product.hpp"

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
      : a_(factors.a),
        fine_(a_.own.columns + a_.ghost.columns),
        p_(a_.own.columns + a_.ghost.columns) {
    const Index own = factors.p.own.rows;
    for (Index row = 0; row < own; ++row) pad(factors.p, row, row);
    const SplitRows of_ghosts(factors.p_of_ghosts);
    for (Index row = 0; row < a_.ghost.columns; ++row) pad(of_ghosts, row, own + row);
  }

  Csr rows(const CsrView& r, Index columns, const CsrView& addend,
           ProductPatterns* patterns) override {
    const auto room = std::min(2 * static_cast<std::size_t>(a_.own.entries() + a_.ghost.entries()),
                               static_cast<std::size_t>(r.rows) * 128);
    Csr result(columns, {}, r.rows, first_room(room));
    if (patterns && !patterns->start.empty()) {
      result.start = patterns->start;
      result.column = patterns->column;
      result.value.resize(result.column.size());
      multiply<false>(r, addend, patterns, result);
      return result;
    }
    if (patterns) patterns->fine_columns.reserve(first_room(4 * room));
    multiply<true>(r, addend, patterns, result);
    if (patterns) {
      patterns->start = result.start;
      patterns->column = result.column;
    }
    return result;
  }

 private:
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

  /// With `Lists`, it finds the patterns, and else it follows them.
  template <bool Lists>
  void multiply(const CsrView r, const CsrView addend, ProductPatterns* patterns, Csr& result) {
    DenseRowStorage coarse_storage(result.columns);
    const SplitRows a = a_;
    const PaddedRow* p = p_.data();
    const Index last = r.entries() - 1;
    const Index* reached = Lists ? nullptr : patterns->fine_columns.data();
    for (Index row = 0; row < r.rows; ++row) {
      DenseRow fine = fine_.row();
      if (Lists) reached = fine.listed;
      for (Index e = r.start[row], end = r.start[row + 1]; e < end; ++e) {
        prefetch(a.own.start + r.column[std::min(e + 2 * lookahead, last)]);
        prefetch_short_row(a.own, r.column[std::min(e + lookahead, last)]);
        fine.add<Lists>(r.value[e], a.own, r.column[e]);
        if (a.has_ghosts) fine.add<Lists>(r.value[e], a.ghost, r.column[e], a.own.columns);
      }
      const Index* end = Lists ? fine.listed : reached + patterns->fine_counts[row];
      if (Lists && patterns) {
        patterns->fine_counts.push_back(static_cast<Index>(end - reached));
        patterns->fine_columns.insert(patterns->fine_columns.end(), reached, end);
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
      for (Index k = result.start[row], stop = result.start[row + 1]; k < stop; ++k)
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
  DenseRowStorage fine_;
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
