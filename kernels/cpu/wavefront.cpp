// Level 0 visits the chunks in a fixed order. A chunk runs level k as soon as it and all its
// neighbours have run level k − 1, which also keeps it from overwriting what they still read.
// Whatever depends on another rank or part is never ready, and is finished level by level.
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

Wavefront::Wavefront(const Parts& parts, ChunkGraph graph, const std::vector<Index>& boundary_rows)
    : rows_(parts[parts.count() - 1].end),
      chunks_(length(graph.start) - 1),
      graph_(std::move(graph)),
      on_boundary_(chunks_, false) {
  if (chunks_ == 0) return;
  schedule_.parts.resize(parts.count());
  for (int part = 0; part < parts.count(); ++part)
    part_of_.resize((parts[part].end + chunk_rows - 1) / chunk_rows, part);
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
      const bool is_apart = part_of_[other] != part_of_[chunk];
      next[chunk] = is_apart ? never : std::max(next[chunk], time_[other]);
      next[other] = is_apart ? never : std::max(next[other], time_[chunk]);
    }
  }
  time_ = std::move(next);
}

void Wavefront::record_level(int level) {
  for (Schedule::OfPart& part : schedule_.parts) part.deferred.resize(level);
  for (int first = 0, end = 0; first < chunks_; first = end) {
    const Time time = time_[first];
    while (end < chunks_ && time_[end] == time && part_of_[end] == part_of_[first]) ++end;
    const Rows rows{first * chunk_rows, end == chunks_ ? rows_ : end * chunk_rows};
    if (time == never) {
      schedule_.parts[part_of_[first]].deferred.back().push_back(rows);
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
  if (schedule_.depth() >= products) return &schedule_;
  while (schedule_.depth() < products) {
    advance_times();
    record_level(schedule_.depth() + 1);
  }
  std::stable_sort(timed_tasks_.begin(), timed_tasks_.end(),
                   [](const auto& a, const auto& b) { return a.first < b.first; });
  for (Schedule::OfPart& part : schedule_.parts) part.interior.clear();
  for (const auto& [time, task] : timed_tasks_)
    schedule_.parts[part_of_[task.rows.begin / chunk_rows]].interior.push_back(task);
  return &schedule_;
}

}  // namespace sstepcg
