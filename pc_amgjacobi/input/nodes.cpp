// A component's constant is near the null space only if, in the rows of every other component, its
// entries cancel. Each usual way of ordering components is put to that test on a sample of rows.
#include "pc_amgjacobi/input/nodes.hpp"

#include <array>
#include <cmath>

#include "kernels/sparse/rearrange.hpp"
#include "pc_amgjacobi/input/input_passes.hpp"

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

bool divides(PetscLayout layout, int size) {
  return std::all_of(layout->range, layout->range + size_of(layout->comm) + 1,
                     [=](Index first) { return first % size == 0; });
}

class Poll {
 public:
  /// Collective.
  Poll(const SplitMatrix& matrix, int smallest, int largest, bool is_system)
      : layout_(matrix.row_layout()),
        columns_(matrix.column_numbers()),
        ranks_(size_of(matrix.comm())) {
    for (std::size_t sample = 0; sample < samples && matrix.own().rows > 0; ++sample)
      rows_.push_back(sampled(sample, matrix.own().rows));
    entries_ = take(pick_rows(matrix.rows(), rows_), {});
    Array<Index> runs = matrix.executor().array<Index>(rows_.size());
    matrix.executor().for_each<measure_run>(length(rows_), matrix.rows(), largest_node, runs);
    runs = Executor().take(std::move(runs));
    std::vector<Index> voters;
    for (Index sample = 0; sample < length(rows_); ++sample) {
      if (entries_.view().row_length(sample) > 1) voters.push_back(sample);
    }
    votes_[0] = static_cast<Real>(voters.size());
    for (int size = smallest; size <= largest; ++size) {
      for (const Order order : {by_pattern, interleaved, by_component, by_component_on_each_rank}) {
        if (order == by_component_on_each_rank ? !divides(layout_, size)
                                               : order != by_pattern && layout_->N % size != 0)
          continue;
        int lead = 8;
        for (auto voter = voters.begin(); voter != voters.end() && lead > 0; ++voter) {
          const bool fits = order != by_pattern || runs[*voter] == size;
          const bool agrees =
              fits && ((order == by_pattern && is_system) || cancels(*voter, order, size));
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

  bool cancels(Index sample, Order order, int size) const {
    std::array<Scalar, largest_node> sum{};
    std::array<Real, largest_node> magnitude{};
    Index own = 0;
    Index position = 0;
    entries_.view().visit_row(sample, [&](Index column, Block entry) {
      const Index c = component(order, size, column, position++);
      sum[c] += *entry.first;
      magnitude[c] += std::abs(*entry.first);
      if (column == rows_[sample]) own = c;
    });
    // The modes of a polynomial basis cancel in each other's rows too, but not in their own.
    if (std::abs(sum[own]) > 0.3 * magnitude[own]) return false;
    int coupled = 0;
    for (int c = 0; c < size; ++c) {
      if (c == own || magnitude[c] <= 1e-3 * magnitude[own]) continue;
      if (std::abs(sum[c]) > cancelled * magnitude[c]) return false;
      ++coupled;
    }
    // Too many ranges would each hold a part of one component, and pass if some could be absent.
    return coupled >= (order < by_component ? 1 : size - 1);
  }

  std::vector<Index> rows_;
  Csr entries_;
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
    runs.push_back(runs.back() + 1 + equal_rows(matrix.rows(), runs.back(), 1, size - 1));
  return runs;
}

bool are_interleaved(const std::vector<Index>& runs, PetscLayout layout, int size) {
  bool aligned = true;
  for (std::size_t k = 0; k + 1 < runs.size(); ++k)
    aligned = aligned && (runs[k + 1] - runs[k] < size || (layout->rstart + runs[k]) % size == 0);
  return on_every_rank(layout->comm, aligned);
}

/// Collective. The usual case, which a device can tell with no copy on the host.
bool has_only_whole_runs(const SplitMatrix& matrix, int size) {
  return divides(matrix.row_layout(), size) &&
         on_every_rank(matrix.comm(), matrix.executor()
                                              .tally<count_uneven_nodes>(matrix.own().rows / size,
                                                                         matrix.rows(), size)
                                              .sum[0] == 0);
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

bool bears_out_nodes(const SplitMatrix& matrix, int size) {
  // Finite differences for a solid reach 3.8.
  constexpr Real most_padding = 4.2;
  const Index nodes = matrix.own().rows / size;
  std::vector<Index> rows;
  for (std::size_t k = 0; k < samples * size && nodes > 0; ++k)
    rows.push_back(sampled(k / size, nodes) * size + static_cast<Index>(k % size));
  const Csr picked = take(pick_rows(matrix.rows(), rows), {});
  const ColumnNumbers columns = matrix.column_numbers();
  Real excess = -most_padding * static_cast<Real>(picked.column.size());
  for (std::size_t first = 0; first < rows.size(); first += size) {
    std::vector<Index> neighbours;
    for (Index k = picked.start[first]; k < picked.start[first + size]; ++k)
      neighbours.push_back(columns.global(picked.column[k]) / size);
    sort_unique(neighbours);
    excess += static_cast<Real>(neighbours.size()) * size * size;
  }
  return reduce_all(matrix.comm(), excess, MPI_SUM) <= 0;
}

Nodes find_nodes(const SplitMatrix& matrix, int declared, bool is_system) {
  if (declared > 3) return {declared, false, {}};
  if (declared > 1)
    return {declared, Poll(matrix, declared, declared, false).carries(interleaved, declared), {}};

  PetscLayout layout = matrix.row_layout();
  const Poll poll(matrix, 2, largest_node, is_system);
  for (int size = largest_node; size > 1; --size) {
    bool took_host = false;
    const auto found = [&](std::optional<std::vector<Index>> rows) {
      return Nodes{size, size <= 3, std::move(rows), took_host};
    };
    bool is_interleaved = poll.carries(interleaved, size);
    if (poll.carries(by_pattern, size)) {
      if (has_only_whole_runs(matrix, size)) return found({});
      took_host = true;
      const SplitMatrix on_host = matrix.on({});
      const std::vector<Index> runs = find_runs(on_host, size);
      is_interleaved = are_interleaved(runs, layout, size) && layout->N % size == 0;
      if (!is_interleaved) return found(rows_of_runs(on_host, runs, size));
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
