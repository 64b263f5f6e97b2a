#include "kernels/sparse/ordering.hpp"

#include <algorithm>

#include "kernels/core/machine.hpp"
#include "kernels/sparse/prefetch.hpp"

namespace sstepcg {
namespace {

constexpr Index unvisited = -1;
constexpr Index lookahead = 8;

/// The row that a walk along `order` is about to reach, once its start has been asked for.
Index row_ahead(const CsrView& matrix, const Array<Index>& order, std::size_t place) {
  const auto at = [&](std::size_t ahead) {
    return order[std::min(place + ahead, order.size() - 1)];
  };
  prefetch(matrix.start + at(std::size_t{2} * lookahead));
  return at(lookahead);
}

template <class Store>
void gather(const Array<Index>& sources, std::ptrdiff_t width, const Scalar* in, Scalar* out,
            Store store) {
  const auto rows = static_cast<Index>(sources.size());
  const Index* source = sources.data();
  if (width == 1)
    return for_each_row(rows, 4, [=](Index row) { store(out[row], in[source[row]]); });
  for_each_row(rows, 4 * static_cast<Real>(width), [=](Index row) {
    for (std::ptrdiff_t c = 0; c < width; ++c)
      store(out[row * width + c], in[source[row] * width + c]);
  });
}

}  // namespace

bool is_scattered(const CsrView& matrix) {
  constexpr Index windows = 16;
  constexpr Index window_rows = 256;
  const Index entries_per_line =
      std::max<Index>(Index{64 / sizeof(Scalar)} / matrix.shape.width, 4);
  // The input shares the cache with the output.
  if (2.0 * sizeof(Scalar) * matrix.scalar_rows() < machine().core_cache ||
      matrix.rows < windows * window_rows)
    return false;

  std::size_t entries = 0;
  std::size_t distinct_lines = 0;
  for (Index window = 0; window < windows; ++window) {
    const Index row = matrix.rows / windows * window;
    std::vector<Index> lines(matrix.column + matrix.start[row],
                             matrix.column + matrix.start[row + window_rows]);
    for (Index& line : lines) line /= entries_per_line;
    std::sort(lines.begin(), lines.end());
    entries += lines.size();
    distinct_lines += std::unique(lines.begin(), lines.end()) - lines.begin();
  }
  return 3 * distinct_lines > entries;
}

Ordering::Ordering(const CsrView& own, const CsrView& ghost)
    : block_(own.shape.height), position_(own.rows, unvisited) {
  order_.reserve(own.rows);
  const auto visit = [&](Index row) {
    position_[row] = static_cast<Index>(order_.size());
    order_.push_back(row);
  };
  const auto spread = [&](std::size_t from, auto admits) {
    for (std::size_t place = from; place < order_.size(); ++place) {
      const Index coming = row_ahead(own, order_, place);
      prefetch(own.column + own.start[coming]);
      prefetch(own.column + own.start[coming + 1]);
      const Index row = order_[place];
      for (Index k = own.start[row]; k < own.start[row + 1]; ++k) {
        if (position_[own.column[k]] == unvisited && admits(own.column[k])) visit(own.column[k]);
      }
    }
  };
  const auto visit_components = [&](auto admits) {
    for (Index row = 0; row < own.rows; ++row) {
      if (position_[row] != unvisited || !admits(row)) continue;
      visit(row);
      spread(order_.size() - 1, admits);
    }
  };
  const auto any_row = [](Index /*row*/) { return true; };

  // A partition that cuts through most rows has no boundary worth starting from.
  if (ghost.entries() > 0 && ghost.entries() < own.entries() / 8) {
    visit_components([&](Index row) { return ghost.row_length(row) > 0; });
    spread(0, any_row);
  }
  visit_components(any_row);
}

Csr Ordering::permute_rows(const CsrView& matrix) const {
  Csr result(matrix.columns, matrix.shape, 0, 0);
  if (matrix.entries() == 0) {
    result.start.assign(order_.size() + 1, 0);
    return result;
  }
  result.start.resize(order_.size() + 1);
  result.column.resize(matrix.entries());
  result.value.resize(matrix.values());
  const std::ptrdiff_t area = matrix.shape.area();
  const auto rows = static_cast<Index>(order_.size());
  for_each_row(rows, 4,
               [&](Index place) { result.start[place] = matrix.row_length(order_[place]); });
  Executor().scan(result.start);
  for_each_row(rows, 4 * work_per_row(matrix), [&](Index place) {
    prefetch_row(matrix, row_ahead(matrix, order_, place));
    const Index from = matrix.start[order_[place]];
    const Index count = matrix.row_length(order_[place]);
    const Index to = result.start[place];
    std::copy_n(matrix.column + from, count, result.column.data() + to);
    std::copy_n(matrix.value + from * area, count * area, result.value.data() + to * area);
  });
  return result;
}

Csr Ordering::permute_rows_and_columns(const CsrView& matrix) const {
  Csr result = permute_rows(matrix);
  Index* column = result.column.data();
  for_each_row(matrix.entries(), 2, [&](Index k) { column[k] = position_[column[k]]; });
  return result;
}

void Ordering::to_new(const Scalar* in, Scalar* out, int per_row) const {
  gather(order_, std::ptrdiff_t{block_} * per_row, in, out,
         [](Scalar& to, Scalar from) { to = from; });
}

void Ordering::to_old(const Scalar* in, Scalar* out) const {
  gather(position_, block_, in, out, [](Scalar& to, Scalar from) { to = from; });
}

void Ordering::add_to_old(const Scalar* in, Scalar* sum) const {
  gather(position_, block_, in, sum, [](Scalar& to, Scalar from) { to += from; });
}

}  // namespace sstepcg
