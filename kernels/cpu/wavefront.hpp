// Orders a chain of products so that each chunk of rows passes through all of them while it is in
// cache. It needs only the matrix's pattern.
#pragma once

#include "kernels/cpu/sliced_matrix.hpp"

namespace sstepcg {

class Wavefront {
 public:
  /// `boundary_rows` read from other ranks, or are read by them.
  Wavefront(const SlicedMatrix& matrix, const std::vector<Index>& boundary_rows);

  /// Null if the pattern is too scattered for any order to help.
  const Schedule* schedule(int products);

 private:
  using Time = std::int64_t;

  bool find_neighbours(const SlicedMatrix& matrix);
  void start_times(const SlicedMatrix& matrix);
  void advance_times();
  void record_level(int level);

  Index rows_;
  int chunks_;
  bool useful_ = false;
  std::vector<std::size_t> neighbour_start_;
  std::vector<int> neighbours_;
  std::vector<bool> on_boundary_;
  /// When each chunk can run the newest level.
  std::vector<Time> time_;
  std::vector<std::pair<Time, Schedule::Task>> timed_tasks_;
  Schedule schedule_;
};

}  // namespace sstepcg
