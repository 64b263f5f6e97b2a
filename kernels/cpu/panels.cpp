// Two runs share their words. A pair of runs is stored column by column, a word for each row.
#include "kernels/cpu/window_writer.hpp"

namespace sstepcg {
namespace {

/// The run lengths that have a kernel.
bool is_run(Index columns) { return columns >= 1 && columns <= 6 && columns != 5; }

bool have_same_columns(const CsrView& matrix, Index a, Index b) {
  const Index* column = matrix.column;
  return std::equal(column + matrix.start[a], column + matrix.start[a + 1],
                    column + matrix.start[b], column + matrix.start[b + 1]);
}

bool comes_in_runs(const Index* column, Index count, Index run) {
  if (count % run != 0) return false;
  Index differences = 0;
  for (Index k = 0; k < count; k += run) {
    for (Index c = 1; c < run; ++c) differences |= column[k + c] - column[k] - c;
  }
  return differences == 0;
}

/// The panel that starts at this scalar row and ends by `end`.
RowGroup find_panel(const CsrView& matrix, Index first, Index end) {
  const auto [height, width] = matrix.shape;
  const Index row = first / height;
  const Index most = std::min<Index>(group_lanes, end - first);
  Index rows = std::min(most, (row + 1) * height - first);
  Index run = is_run(width) ? width : 1;
  if (height == 1) {
    while (rows < most && have_same_columns(matrix, row, row + rows)) ++rows;
  }
  if (width == 1 && is_run(rows) &&
      comes_in_runs(matrix.column + matrix.start[row], matrix.row_length(row), rows))
    run = rows;
  const Index runs = matrix.row_length(row) * width / run;
  return {static_cast<std::uint32_t>((runs + 1) / 2), static_cast<std::uint16_t>(rows),
          static_cast<std::uint16_t>(run)};
}

}  // namespace

bool suits_panels(const CsrView& matrix) {
  constexpr std::size_t samples = 64;
  if (matrix.shape.area() > 1) return true;
  if (matrix.rows < 3) return false;
  std::size_t paired = 0;
  std::size_t seen = 0;
  for (std::size_t sample = 0; sample < samples; ++sample) {
    const Index row = 1 + sampled(sample, matrix.rows - 2);
    if (matrix.row_length(row) < 4) continue;
    ++seen;
    paired +=
        have_same_columns(matrix, row, row - 1) || have_same_columns(matrix, row, row + 1) ? 1 : 0;
  }
  return 8 * paired > 7 * seen && 4 * seen > samples;
}

WindowedMatrix lay_out_panels(const CsrView& matrix) {
  const Shape shape = matrix.shape;
  WindowedMatrix result =
      lay_out_windows(matrix, chunk_rows, [&](Rows chunk, WindowedMatrix& packed, auto* offsets) {
        using Offset = std::decay_t<decltype(*offsets)>;
        const Index base = packed.windows.back().first_column;
        const Offset* first_offset = offsets;
        std::size_t words = 0;
        for (Index first = chunk.begin; first < chunk.end; first += packed.groups.back().rows) {
          const RowGroup panel = packed.groups.emplace_back(find_panel(matrix, first, chunk.end));
          const Index row = first / shape.height;
          const Index step = std::max(panel.run / shape.width, 1);
          for (Index k = matrix.start[row]; k < matrix.start[row + 1]; k += step) {
            for (int c = 0; c < shape.width; c += panel.run)
              *offsets++ = static_cast<Offset>(matrix.column[k] * shape.width + c - base);
          }
          if ((offsets - first_offset) % 2 == 1) *offsets++ = 0;
          words += std::size_t{panel.steps} * panel.run * panel.rows;
        }
        return std::pair<std::size_t, std::size_t>(offsets - first_offset, words);
      });
  result.has_panels = true;
  return result;
}

void store_panels(const CsrView& matrix, WindowedMatrix& packed) {
  const WordWriter writer(packed);
  parts_to_pack(matrix).run([&packed, matrix, writer](const Part part) {
    if (part.size() == 0 || matrix.entries() == 0) return;
    const Window& window = packed.windows[part.begin / chunk_rows];
    const Index node = part.begin / matrix.shape.height;
    const Block top_block = matrix.block(node, matrix.start[node]);
    const Scalar* strip = top_block.first + part.begin % matrix.shape.height * top_block.stride;
    std::size_t word = window.words;
    const RowGroup* next = packed.groups.data() + window.groups;
    for (Index first = part.begin; first < part.end;) {
      const RowGroup panel = *next++;
      const std::ptrdiff_t columns =
          matrix.row_length(first / matrix.shape.height) * matrix.shape.width;
      for (std::ptrdiff_t pair = 0; pair < columns; pair += 2 * panel.run) {
        const bool is_whole = pair + panel.run < columns;
        for (const Scalar* top = strip + pair; top < strip + pair + panel.run; ++top) {
          for (int r = 0; r < panel.rows; ++r)
            writer.put(word++, top[r * columns], is_whole ? top[r * columns + panel.run] : 0);
        }
      }
      strip += columns * panel.rows;
      first += panel.rows;
    }
  });
}

}  // namespace sstepcg
