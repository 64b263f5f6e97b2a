// Which chunks of its input each chunk of a square matrix's rows reads.
#pragma once

#include "kernels/cpu/sliced_matrix.hpp"
#include "kernels/cpu/windowed_matrix.hpp"

namespace sstepcg {

/// Empty if the pattern is too scattered for any order of the chunks to help.
struct ChunkGraph {
  std::vector<std::size_t> start = {0};
  std::vector<int> neighbours;
  /// The rows in a plane of the grid, if the matrix comes from one.
  Index plane = 0;
  /// Of the packed matrix.
  std::size_t bytes = 0;
};

ChunkGraph chunk_graph(const SlicedMatrix& matrix);
ChunkGraph chunk_graph(const WindowedMatrix& matrix);

}  // namespace sstepcg
