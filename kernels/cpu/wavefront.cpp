// Level 0 visits the chunks in a fixed order. A chunk runs level k as soon as it and all its
// neighbours have run level k − 1, which also keeps it from overwriting what they still read.
// Whatever depends on another rank is never ready, and is left for the halo exchanges.
#include "kernels/cpu/wavefront.hpp"

#include <algorithm>
#include <cstring>

namespace sstepcg {
namespace {

constexpr Index chunk_rows = 128;
constexpr Index slices_per_chunk = chunk_rows / slice_rows;
constexpr std::size_t most_mean_neighbours = 400;
constexpr std::int64_t never = INT64_MAX;
constexpr std::int64_t at_once = -1;

/// Calls visit(first, last) with ranges that cover every column that the slice reads.
template <class Visit>
void visit_columns(const SlicedMatrix& matrix, const Slice& slice, Visit visit) {
  const std::int32_t* indices = matrix.indices.data() + slice.indices;
  const Index count = slice.width * slice_rows;
  switch (slice.kind) {
    case SliceKind::shared_columns:
      for (int k = 0; k < slice.width; ++k) visit(indices[k], indices[k]);
      break;
    case SliceKind::banded:
    case SliceKind::banded_group:
    case SliceKind::symmetric_group:
      for (int k = 0; k < slice.width; ++k) {
        visit(slice.base + indices[k], slice.base + indices[k] + slice_rows - 1);
      }
      break;
    case SliceKind::short_gather: {
      std::uint16_t farthest = 0;
      for (Index k = 0; k < count; ++k) {
        std::uint16_t offset = 0;
        std::memcpy(&offset, reinterpret_cast<const char*>(indices) + k * sizeof offset,
                    sizeof offset);
        farthest = std::max(farthest, offset);
      }
      visit(slice.base, slice.base + farthest);
      break;
    }
    case SliceKind::long_gather:
      for (Index k = 0; k < count; ++k) visit(slice.base + indices[k], slice.base + indices[k]);
      break;
    case SliceKind::ragged:
      for (Index r = 0, k = slice_rows; r < slice_rows; ++r) {
        for (const Index end = k + indices[r]; k < end; ++k) visit(indices[k], indices[k]);
      }
      break;
  }
}

/// The distance to the outermost band if most slices agree on it, as on a grid; otherwise 0.
Index common_bandwidth(const SlicedMatrix& matrix) {
  constexpr std::size_t samples = 101;
  std::vector<Index> widths;
  for (std::size_t k = 0; k < samples; ++k) {
    const Slice& slice = matrix.slices[(k * 2654435761U) % matrix.slices.size()];
    const bool banded = slice.is_banded() && slice.width > 0;
    widths.push_back(banded ? matrix.indices[slice.indices + slice.width - 1] : 0);
  }
  std::sort(widths.begin(), widths.end());
  const Index median = widths[samples / 2];
  if (std::count(widths.begin(), widths.end(), median) <= Index{samples / 2}) return 0;

  // The outermost bands of a box stencil are a cluster around the plane's size: take its middle.
  for (const Slice& slice : matrix.slices) {
    if (!slice.is_banded() || slice.width == 0) continue;
    const std::int32_t* bands = matrix.indices.data() + slice.indices;
    if (bands[slice.width - 1] != median || bands[0] != -median) continue;
    return (*std::upper_bound(bands, bands + slice.width, median / 2) + median) / 2;
  }
  return 0;
}

}  // namespace

Wavefront::Wavefront(const SlicedMatrix& matrix, const std::vector<Index>& boundary_rows)
    : rows_(matrix.rows),
      chunks_(static_cast<int>((matrix.rows + chunk_rows - 1) / chunk_rows)),
      on_boundary_(chunks_, false) {
  useful_ = chunks_ > 0 && find_neighbours(matrix);
  if (!useful_) return;
  for (const Index row : boundary_rows) on_boundary_[row / chunk_rows] = true;
  start_times(matrix);
  record_level(0);
}

bool Wavefront::find_neighbours(const SlicedMatrix& matrix) {
  std::vector<int> seen_by(chunks_, -1);
  neighbour_start_ = {0};
  for (int chunk = 0; chunk < chunks_; ++chunk) {
    const auto note = [&](Index first, Index last) {
      for (Index other = first / chunk_rows; other <= last / chunk_rows; ++other) {
        if (std::exchange(seen_by[other], chunk) != chunk)
          neighbours_.push_back(static_cast<int>(other));
      }
    };
    const std::size_t first = std::size_t{slices_per_chunk} * chunk;
    const std::size_t end = std::min(first + slices_per_chunk, matrix.slices.size());
    for (std::size_t k = first; k < end; ++k) visit_columns(matrix, matrix.slices[k], note);
    neighbour_start_.push_back(neighbours_.size());
    if (neighbours_.size() > most_mean_neighbours * (chunk + 16)) {
      neighbours_ = {};
      return false;
    }
  }
  return true;
}

// A grid's planes can overflow the cache, so they are cut into strips, and each strip is followed
// through all planes before the next.
void Wavefront::start_times(const SlicedMatrix& matrix) {
  constexpr Index strip_rows = 3000;
  constexpr Index group_rows = 2048;
  const Index plane = common_bandwidth(matrix);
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
    for (std::size_t k = neighbour_start_[chunk]; k < neighbour_start_[chunk + 1]; ++k) {
      const int other = neighbours_[k];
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
  if (!useful_) return nullptr;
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
