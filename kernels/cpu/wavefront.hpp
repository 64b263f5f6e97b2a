// Orders a chain of products so that each chunk of rows passes through all of them while it is in
// cache. It needs only the matrix's pattern.
#pragma once

#include "kernels/cpu/chunk_graph.hpp"

namespace sstepcg {

class Wavefront {
 public:
  /// `boundary_rows` read from other ranks, or are read by them.
  Wavefront(const Parts& parts, ChunkGraph graph, const std::vector<Index>& boundary_rows);

  /// Null if the pattern is too scattered for any order to help.
  const Schedule* schedule(int products);

 private:
  using Time = std::int64_t;

  void start_times();
  void advance_times();
  void record_level(int level);

  Index rows_;
  int chunks_;
  ChunkGraph graph_;
  int deepest_ = std::numeric_limits<int>::max();
  std::vector<bool> on_boundary_;
  std::vector<int> part_of_;
  /// When each chunk can run the newest level.
  std::vector<Time> time_;
  std::vector<std::pair<Time, Schedule::Task>> timed_tasks_;
  Schedule schedule_;
};

}  // namespace sstepcg
