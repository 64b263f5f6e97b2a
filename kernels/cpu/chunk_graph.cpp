#include "kernels/cpu/chunk_graph.hpp"

#include <algorithm>
#include <cstring>

namespace sstepcg {
namespace {

constexpr Index slices_per_chunk = chunk_rows / slice_rows;
constexpr std::size_t most_mean_neighbours = 400;

template <class T>
std::size_t bytes_of(const Array<T>& array) {
  return array.size() * sizeof(T);
}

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

/// visit_chunk(chunk, note) calls note(first, last) with ranges that cover the chunk's columns.
template <class VisitChunk>
ChunkGraph find_neighbours(Index rows, VisitChunk visit_chunk) {
  const auto chunks = static_cast<int>((rows + chunk_rows - 1) / chunk_rows);
  ChunkGraph graph;
  std::vector<int> seen_by(chunks, -1);
  for (int chunk = 0; chunk < chunks; ++chunk) {
    visit_chunk(chunk, [&](Index first, Index last) {
      for (Index other = first / chunk_rows; other <= last / chunk_rows; ++other) {
        if (std::exchange(seen_by[other], chunk) != chunk)
          graph.neighbours.push_back(static_cast<int>(other));
      }
    });
    graph.start.push_back(graph.neighbours.size());
    if (graph.neighbours.size() > most_mean_neighbours * (chunk + 16)) return {};
  }
  return graph;
}

}  // namespace

ChunkGraph chunk_graph(const SlicedMatrix& matrix) {
  ChunkGraph graph = find_neighbours(matrix.rows, [&](int chunk, auto note) {
    const std::size_t first = std::size_t{slices_per_chunk} * chunk;
    const std::size_t end = std::min(first + slices_per_chunk, matrix.slices.size());
    for (std::size_t k = first; k < end; ++k) visit_columns(matrix, matrix.slices[k], note);
  });
  graph.plane = common_bandwidth(matrix);
  graph.bytes =
      (matrix.single_values.empty() ? bytes_of(matrix.values) : bytes_of(matrix.single_values)) +
      bytes_of(matrix.indices);
  return graph;
}

ChunkGraph chunk_graph(const WindowedMatrix& matrix) {
  ChunkGraph graph = find_neighbours(matrix.rows, [&](int chunk, auto note) {
    const Window& window = matrix.windows[chunk];
    note(window.first_column, window.last_column);
  });
  graph.bytes = bytes_of(matrix.leading) + bytes_of(matrix.trailing) + bytes_of(matrix.indices);
  return graph;
}

}  // namespace sstepcg
