// Level 0 visits the chunks in a fixed order. A chunk runs level k as soon as it and all its
// neighbours have run level k − 1, which also keeps it from overwriting what they still read.
// Whatever depends on another rank is never ready, and is left for the halo exchanges.
#include "kernels/cpu/wavefront.hpp"

#include <algorithm>

#include "kernels/core/machine.hpp"

namespace sstepcg {
namespace {

constexpr std::int64_t never = INT64_MAX;
constexpr std::int64_t at_once = -1;

/// Each level lags the one before by the matrix's bandwidth, and all that lies between the first
/// and the last must stay in a core's share of the cache.
int depth_that_fits(const ChunkGraph& graph) {
  constexpr Real vector_bytes_per_row = 100;
  const int chunks = length(graph.start) - 1;
  Real reach = 0;
  for (int chunk = 0; chunk < chunks; ++chunk) {
    int farthest = chunk + 1;
    for (std::size_t k = graph.start[chunk]; k < graph.start[chunk + 1]; ++k)
      farthest = std::max(farthest, graph.neighbours[k]);
    reach += farthest - chunk;
  }
  const Real chunk_bytes =
      static_cast<Real>(graph.bytes) / chunks + vector_bytes_per_row * chunk_rows;
  return 1 + static_cast<int>(machine().whole_cache / (reach / chunks * chunk_bytes));
}

}  // namespace

Wavefront::Wavefront(Index rows, ChunkGraph graph, const std::vector<Index>& boundary_rows)
    : rows_(rows),
      chunks_(length(graph.start) - 1),
      graph_(std::move(graph)),
      on_boundary_(chunks_, false) {
  if (chunks_ == 0) return;
  for (const Index row : boundary_rows) on_boundary_[row / chunk_rows] = true;
  if (graph_.plane == 0) deepest_ = depth_that_fits(graph_);
  start_times();
  record_level(0);
}

// A grid's planes can overflow the cache, so they are cut into strips, and each strip is followed
// through all planes before the next.
void Wavefront::start_times() {
  constexpr Index strip_rows = 3000;
  constexpr Index group_rows = 2048;
  const Index plane = graph_.plane;
  const Time strips = plane / strip_rows;
  time_.resize(chunks_);
  for (int chunk = 0; chunk < chunks_; ++chunk) {
    const Time row = Time{chunk} * chunk_rows;
    time_[chunk] =
        strips > 1 ? row % plane * strips / plane * rows_ + row / plane : row / group_rows;
    if (on_boundary_[chunk]) time_[chunk] = at_once;
  }
}

void Wavefront::advance_times() {
  std::vector<Time> next = time_;
  for (int chunk = 0; chunk < chunks_; ++chunk) {
    if (on_boundary_[chunk]) next[chunk] = never;
    // Both ways, because a stored pattern need not be symmetric.
    for (std::size_t k = graph_.start[chunk]; k < graph_.start[chunk + 1]; ++k) {
      const int other = graph_.neighbours[k];
      next[chunk] = std::max(next[chunk], time_[other]);
      next[other] = std::max(next[other], time_[chunk]);
    }
  }
  time_ = std::move(next);
}

void Wavefront::record_level(int level) {
  if (level > 0) schedule_.deferred.emplace_back();
  for (int first = 0, end = 0; first < chunks_; first = end) {
    const Time time = time_[first];
    while (end < chunks_ && time_[end] == time) ++end;
    const Rows rows{first * chunk_rows, end == chunks_ ? rows_ : end * chunk_rows};
    if (time == never) {
      schedule_.deferred.back().push_back(rows);
    } else if (time == at_once && level == 0) {
      schedule_.head.push_back(rows);
    } else {
      timed_tasks_.push_back({time, {level, rows}});
    }
  }
}

const Schedule* Wavefront::schedule(int products) {
  if (chunks_ == 0) return nullptr;
  products = std::min(products, deepest_);
  if (length(schedule_.deferred) >= products) return &schedule_;
  while (length(schedule_.deferred) < products) {
    advance_times();
    record_level(length(schedule_.deferred) + 1);
  }
  std::stable_sort(timed_tasks_.begin(), timed_tasks_.end(),
                   [](const auto& a, const auto& b) { return a.first < b.first; });
  schedule_.interior.clear();
  for (const auto& timed : timed_tasks_) schedule_.interior.push_back(timed.second);
  return &schedule_;
}

}  // namespace sstepcg
