// A component's constant is near the null space only if, in the rows of every other component, its
// entries cancel. Each usual way of ordering components is put to that test on a sample of rows.
#include "pc_amgjacobi/coarsening/nodes.hpp"

#include <array>
#include <cmath>

namespace sstepcg {
namespace {

constexpr int largest_node = 6;
constexpr std::size_t samples = 48;
/// Allows for entries that were written out with six digits.
constexpr Real cancelled = 2e-5;

enum Order {
  /// Consecutive rows with the same columns are a node, and the columns come node by node.
  by_pattern,
  interleaved,
  /// All of the first component, then all of the second, and so on.
  by_component,
  by_component_on_each_rank,
  orders
};

bool have_same_columns(const SplitMatrix& matrix, Index a, Index b) {
  if (std::min(a, b) < 0 || std::max(a, b) >= matrix.own().rows) return false;
  const auto in = [&](const CsrView& part) {
    return part.entries() == 0 ||
           std::equal(part.column + part.start[a], part.column + part.start[a + 1],
                      part.column + part.start[b], part.column + part.start[b + 1]);
  };
  return in(matrix.own()) && in(matrix.ghost());
}

/// How many rows from `first` on have its columns.
int run_from(const SplitMatrix& matrix, Index first, int most) {
  int count = 1;
  while (count < most && have_same_columns(matrix, first, first + count)) ++count;
  return count;
}

int run_around(const SplitMatrix& matrix, Index row) {
  Index first = row;
  while (row - first <= largest_node && have_same_columns(matrix, row, first - 1)) --first;
  return run_from(matrix, first, largest_node + 1);
}

bool divides(PetscLayout layout, int size) {
  return std::all_of(layout->range, layout->range + size_of(layout->comm) + 1,
                     [=](Index first) { return first % size == 0; });
}

class Poll {
 public:
  /// Collective.
  Poll(const SplitMatrix& matrix, int smallest, int largest, bool is_system)
      : matrix_(&matrix),
        layout_(matrix.row_layout()),
        columns_(matrix.column_numbers()),
        ranks_(size_of(matrix.comm())) {
    std::vector<Index> rows;
    for (std::size_t sample = 0; sample < samples && matrix.own().rows > 0; ++sample) {
      const Index row = sampled(sample, matrix.own().rows);
      if (matrix.row_length(row) > 1) rows.push_back(row);
    }
    votes_[0] = static_cast<Real>(rows.size());
    for (int size = smallest; size <= largest; ++size) {
      for (const Order order : {by_pattern, interleaved, by_component, by_component_on_each_rank}) {
        if (order == by_component_on_each_rank ? !divides(layout_, size)
                                               : order != by_pattern && layout_->N % size != 0)
          continue;
        int lead = 8;
        for (auto row = rows.begin(); row != rows.end() && lead > 0; ++row) {
          const bool fits = order != by_pattern || run_around(matrix, *row) == size;
          const bool agrees =
              fits && ((order == by_pattern && is_system) || cancels(*row, order, size));
          votes_[size * orders + order] += agrees ? 1 : 0;
          lead += agrees ? 1 : -1;
        }
      }
    }
    reduce_all(matrix.comm(), votes_.data(), length(votes_), MPI_SUM);
  }

  bool carries(Order order, int size) const {
    return votes_[size * orders + order] > 0.4 * votes_[0];
  }

 private:
  Index component(Order order, int size, Index column, Index position) const {
    if (order == by_pattern) return position % size;
    const Index global = columns_.global(column);
    if (order == interleaved) return global % size;
    if (order == by_component) return global / (layout_->N / size);
    const Index* end = std::upper_bound(layout_->range, layout_->range + ranks_ + 1, global);
    return (global - end[-1]) / ((end[0] - end[-1]) / size);
  }

  bool cancels(Index row, Order order, int size) const {
    std::array<Scalar, largest_node> sum{};
    std::array<Real, largest_node> magnitude{};
    Index own = 0;
    Index position = 0;
    matrix_->visit_row(row, [&](Index column, Block entry) {
      const Index c = component(order, size, column, position++);
      sum[c] += *entry.first;
      magnitude[c] += std::abs(*entry.first);
      if (column == row) own = c;
    });
    int coupled = 0;
    for (int c = 0; c < size; ++c) {
      if (c == own || magnitude[c] <= 1e-3 * magnitude[own]) continue;
      if (std::abs(sum[c]) > cancelled * magnitude[c]) return false;
      ++coupled;
    }
    // Too many ranges would each hold a part of one component, and pass if some could be absent.
    return coupled >= (order < by_component ? 1 : size - 1);
  }

  const SplitMatrix* matrix_;
  PetscLayout layout_;
  ColumnNumbers columns_;
  int ranks_;
  /// The first counts the samples.
  std::array<Real, std::size_t{largest_node + 1} * orders> votes_{};
};

/// The first row of each run of equal rows, and then the end.
std::vector<Index> find_runs(const SplitMatrix& matrix, int size) {
  std::vector<Index> runs = {0};
  while (runs.back() < matrix.own().rows)
    runs.push_back(runs.back() + run_from(matrix, runs.back(), size));
  return runs;
}

bool are_interleaved(const std::vector<Index>& runs, PetscLayout layout, int size) {
  bool aligned = true;
  for (std::size_t k = 0; k + 1 < runs.size(); ++k)
    aligned = aligned && (runs[k + 1] - runs[k] < size || (layout->rstart + runs[k]) % size == 0);
  return reduce_all(layout->comm, aligned ? 1 : 0, MPI_MIN) > 0;
}

/// A short node's rows go to the components that pull on them most.
std::vector<Index> rows_of_runs(const SplitMatrix& matrix, const std::vector<Index>& runs,
                                int size) {
  const CsrView& own = matrix.own();
  std::vector<int> known(own.rows, size);
  for (std::size_t k = 0; k + 1 < runs.size(); ++k) {
    for (int c = 0; runs[k + 1] - runs[k] == size && c < size; ++c) known[runs[k] + c] = c;
  }
  std::vector<Index> rows((runs.size() - 1) * size, no_row);
  for (std::size_t k = 0; k + 1 < runs.size(); ++k) {
    Index* node = &rows[k * size];
    for (Index row = runs[k]; row < runs[k + 1]; ++row) {
      int best = known[row];
      if (best == size) {
        std::array<Scalar, largest_node + 1> pull{};
        for (Index e = own.start[row]; e < own.start[row + 1]; ++e)
          pull[known[own.column[e]]] += own.value[e];
        for (int c = 0; c < size; ++c) {
          if (node[c] == no_row && (best == size || std::abs(pull[c]) > std::abs(pull[best])))
            best = c;
        }
      }
      node[best] = matrix.row_layout()->rstart + row;
    }
  }
  return rows;
}

/// Component c of node i is row origin + i · node_step + c · component_step.
std::vector<Index> strided_rows(Rows nodes, int size, Index origin, Index node_step,
                                Index component_step) {
  std::vector<Index> rows;
  for (Index node = nodes.begin; node < nodes.end; ++node) {
    for (int c = 0; c < size; ++c) rows.push_back(origin + node * node_step + c * component_step);
  }
  return rows;
}

}  // namespace

Nodes find_nodes(const SplitMatrix& matrix, int declared, bool is_system) {
  if (declared > 3) return {declared, false, {}};
  if (declared > 1)
    return {declared, Poll(matrix, declared, declared, false).carries(interleaved, declared), {}};

  PetscLayout layout = matrix.row_layout();
  const Poll poll(matrix, 2, largest_node, is_system);
  for (int size = largest_node; size > 1; --size) {
    const auto found = [=](std::optional<std::vector<Index>> rows) {
      return Nodes{size, size <= 3, std::move(rows)};
    };
    bool is_interleaved = poll.carries(interleaved, size);
    if (poll.carries(by_pattern, size)) {
      const std::vector<Index> runs = find_runs(matrix, size);
      is_interleaved = are_interleaved(runs, layout, size) && layout->N % size == 0;
      if (!is_interleaved) return found(rows_of_runs(matrix, runs, size));
    }
    const Rows nodes{layout->rstart / size, layout->rend / size};
    if (is_interleaved)
      return divides(layout, size) ? found({}) : found(strided_rows(nodes, size, 0, size, 1));
    if (poll.carries(by_component_on_each_rank, size))
      return found(strided_rows({0, layout->n / size}, size, layout->rstart, 1, layout->n / size));
    if (poll.carries(by_component, size))
      return found(strided_rows(nodes, size, 0, 1, layout->N / size));
  }
  return {};
}

}  // namespace sstepcg
