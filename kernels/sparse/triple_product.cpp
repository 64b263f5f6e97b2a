#include "kernels/sparse/triple_product.hpp"

#include "kernels/sparse/product_passes.hpp"
#include "kernels/sparse/row_sums.hpp"
#include "kernels/sparse/scalar_product.hpp"

namespace sstepcg {
namespace {

/// On the host: a row of RA, then its product with P. Neither AP nor RA is ever stored.
template <class B, class K, bool KeepsDiagonals = false>
class RowByRow final : public TripleProduct {
  using Width = std::conditional_t<KeepsDiagonals, Fixed<1>, K>;

 public:
  RowByRow(const Factors& factors, B b, K k)
      : a_(factors.a.own),
        a_ghost_(factors.a.ghost),
        p_(factors.p.own),
        p_ghost_(factors.p.ghost),
        p_of_ghosts_(factors.p_of_ghosts),
        b_(b),
        k_(k),
        width_(width_for(k)) {}

  Csr rows(const CsrView& r, Index columns, const CsrView& addend,
           ProductPatterns* /*patterns*/) override {
    return joined(parts_for_product(r, a_).collect([&](const Part& part) {
      Csr result = room_for_product(part, r, {a_, a_ghost_}, columns, {k_, width_});
      if (part.size() == 0) return result;
      Sums sums{std::vector<Scalar>(b_ * k_),
                {a_.columns + a_ghost_.columns, k_, b_},
                {columns, k_, width_}};
      for (Index row = part.begin; row < part.end; ++row) {
        vectorised(k_, [&] { multiply(r, row, sums); });
        if (addend.entries() > 0) sums.coarse.add(addend, row);
        append_to(result, sums.coarse);
      }
      return result;
    }));
  }

 private:
  /// What each part works in.
  struct Sums {
    std::vector<Scalar> weights;
    RowSums<K, B> fine;
    RowSums<K, Width> coarse;
  };

  static Width width_for([[maybe_unused]] K k) {
    if constexpr (KeepsDiagonals) {
      return {};
    } else {
      return k;
    }
  }

  void add_to_coarse(const Scalar* block, const CsrView& p, Index row, Index offset,
                     RowSums<K, Width>& coarse) const {
    if constexpr (KeepsDiagonals) {
      coarse.add_diagonals(block, p, row, offset);
    } else {
      coarse.add(block, p, row, offset, b_);
    }
  }

  void append_to(Csr& result, RowSums<K, Width>& coarse) const {
    const Index count = coarse.finish();
    const Index first = result.add_row(count);
    Scalar* value = result.value.data() + std::ptrdiff_t{first} * k_ * width_;
    for (Index slot = 0; slot < count; ++slot) result.column[first + slot] = coarse.column(slot);
    for (int q = 0; q < k_; ++q) {
      for (Index slot = 0; slot < count; ++slot) {
        for (int c = 0; c < width_; ++c) *value++ = coarse.block(slot)[c * k_ + q];
      }
    }
    coarse.clear();
  }

  void multiply(const CsrView& r, Index row, Sums& sums) const {
    auto& [weights, fine, coarse] = sums;
    const bool has_ghosts = a_ghost_.entries() > 0;
    for (Index e = r.start[row], end = r.start[row + 1]; e < end; ++e) {
      const Block weight = block_in(r.value, {k_, b_}, r.start[row], end, e);
      for (int c = 0; c < b_; ++c) {
        for (int q = 0; q < k_; ++q) weights[c * k_ + q] = weight(q, c);
      }
      fine.add(weights.data(), a_, r.column[e], 0, b_);
      if (has_ghosts) fine.add(weights.data(), a_ghost_, r.column[e], a_.columns, b_);
    }
    const bool reaches_out = p_ghost_.entries() > 0;
    const Index count = fine.finish();
    for (Index slot = 0; slot < count; ++slot) {
      const Index node = fine.column(slot);
      if (node >= p_.rows) {
        add_to_coarse(fine.block(slot), p_of_ghosts_, node - p_.rows, 0, coarse);
        continue;
      }
      add_to_coarse(fine.block(slot), p_, node, 0, coarse);
      if (reaches_out) add_to_coarse(fine.block(slot), p_ghost_, node, p_.columns, coarse);
    }
    fine.clear();
  }

  CsrView a_;
  CsrView a_ghost_;
  CsrView p_;
  CsrView p_ghost_;
  CsrView p_of_ghosts_;
  B b_;
  K k_;
  Width width_;
};

/// Enough for most rows to give each lane one piece of work, as long as an Index can count them
/// all.
int lanes_for(std::size_t pieces, Index rows) {
  int lanes = 8;
  while (lanes < 32 && 4 * std::size_t(rows) * lanes < 5 * pieces) lanes *= 2;
  while (std::int64_t{rows} * lanes > std::numeric_limits<Index>::max()) lanes /= 2;
  return lanes;
}

/// Gives the result its starts, and its columns in ascending order.
void find_pattern(const SparseProduct& product, std::size_t most_terms, Csr& result) {
  const CsrView& left = product.left.own;
  const Executor executor = left.executor();
  Array<std::int64_t> room = executor.array<std::int64_t>(left.rows + 1);
  executor.for_each<count_terms>(left.rows, product, room);
  executor.scan(room);
  Array<Index> lists = executor.filled<Index>(most_terms, absent);
  const int lanes = lanes_for(left.entries(), left.rows);
  executor.for_each<list_columns>(left.rows * lanes, product, lanes, room, lists);
  executor.for_each<measure_list>(left.rows, room, lists, result.start);
  executor.scan(result.start);
  result.column = executor.array<Index>(executor.last_of(result.start));
  executor.for_each<copy_list>(left.rows * lanes, lanes, room, lists, result.writer(Phase::fill));
}

/// Uses the pattern in `known`, or else leaves it there. That may be null.
Csr multiply(const SparseProduct& product, Index columns, std::size_t most_terms,
             ProductPatterns* known) {
  const CsrView& left = product.left.own;
  const Executor executor = left.executor();
  Csr result = Csr::unwritten(
      executor, left.rows, columns,
      {left.shape.height, product.keeps_diagonals ? 1 : product.right.own.shape.width});
  if (known && !known->start.empty()) {
    result.start = executor.copy_of(known->start);
    result.column = executor.copy_of(known->column);
  } else {
    find_pattern(product, most_terms, result);
    if (known)
      *known = {Parts(), {}, executor.copy_of(result.start), executor.copy_of(result.column)};
  }
  result.value = executor.array<Scalar>(result.column.size() * result.shape.area());
  const int lanes = lanes_for(result.column.size() * result.shape.width, left.rows);
  const RowWriter out = result.writer(Phase::fill);
  if (result.shape.height == 1 || product.keeps_diagonals) {
    executor.for_each<add_terms<1>>(left.rows * lanes, product, lanes, out);
  } else {
    executor.for_each<add_terms<rows_at_once>>(left.rows * lanes, product, lanes, out);
  }
  return result;
}

/// On a device: AP first, which has many short rows, and so work for many threads.
class TwoProducts final : public TripleProduct {
 public:
  TwoProducts(const Factors& factors, ProductPatterns* of_ap)
      : width_(factors.width),
        keeps_diagonals_(factors.keeps_diagonals),
        ap_(multiply({factors.a, factors.p, factors.p_of_ghosts, {}, factors.width}, 0,
                     width_ * (factors.a.own.entries() + factors.a.ghost.entries()), of_ap)) {}

  Csr rows(const CsrView& r, Index columns, const CsrView& addend,
           ProductPatterns* patterns) override {
    if (r.rows == 0)
      return take({columns, {ap_.shape.width, keeps_diagonals_ ? 1 : ap_.shape.width}, 0, 0},
                  ap_.executor());
    return multiply({r, ap_.view(), {}, addend, 0, true, keeps_diagonals_}, columns,
                    width_ * ap_.column.size() + addend.entries(), patterns);
  }

 private:
  std::size_t width_;
  bool keeps_diagonals_;
  Csr ap_;
};

}  // namespace

Parts parts_for_product(const CsrView& r, const CsrView& a) {
  return {r.rows, 4 * work_per_row(a) * r.shape.height * r.entries(), 16.0 * a.columns, 1};
}

Csr room_for_product(const Part& part, const CsrView& r, const SplitRows& a, Index columns,
                     Shape shape) {
  const Index rows = part.room.end - part.room.begin;
  const Real per_row = 2.0 * (a.own.entries() + a.ghost.entries()) / std::max<Real>(r.rows, 1);
  return {columns, shape, rows,
          first_room(static_cast<std::size_t>(std::min(per_row, 128.0) * rows))};
}

std::unique_ptr<TripleProduct> make_triple_product(const TripleProduct::Factors& factors,
                                                   ProductPatterns* of_ap) {
  if (factors.a.own.device) return std::make_unique<TwoProducts>(factors, of_ap);
  if (std::unique_ptr<TripleProduct> scalar = make_scalar_product(factors)) return scalar;
  const Shape shape = factors.p.own.shape;
  return with_block_sizes(shape.height, shape.width,
                          [&](auto b, auto k) -> std::unique_ptr<TripleProduct> {
                            using B = decltype(b);
                            using K = decltype(k);
                            if constexpr (!is_one<K> && (is_one<B> || std::is_same_v<B, int>)) {
                              if (factors.keeps_diagonals)
                                return std::make_unique<RowByRow<B, K, true>>(factors, b, k);
                            }
                            return std::make_unique<RowByRow<B, K>>(factors, b, k);
                          });
}

}  // namespace sstepcg
