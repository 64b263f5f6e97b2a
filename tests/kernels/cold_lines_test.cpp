// The lines that a product asks for ahead change no result, so they are checked here.
#include <set>
#include <utility>

#include "kernels/cpu/windowed_matrix.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/matrices.hpp"

namespace sstepcg::testing {
namespace {

using Lines = std::set<Index>;

/// Each row has ten blocks, at random within a band.
Csr random_band(Index rows, int block) {
  constexpr Index band = 3000;
  Csr matrix(rows + band, {block, block}, 0, 0);
  for (Index row = 0; row < rows; ++row) {
    for (Index k = 0; k < 10; ++k) {
      const Real place = (static_cast<Real>(k) + problems::uniform(row * 10 + k)) / 10;
      matrix.column.push_back(row + static_cast<Index>(place * band));
    }
    matrix.start.push_back(static_cast<Index>(matrix.column.size()));
  }
  matrix.value.assign(matrix.column.size() * block * block, 1);
  return matrix;
}

Lines lines_read(const CsrView& matrix, Index window) {
  const int block = matrix.shape.width;
  const Index end = std::min((window + 1) * chunk_rows / block, matrix.rows);
  Lines lines;
  for (Index k = matrix.start[window * chunk_rows / block]; k < matrix.start[end]; ++k) {
    for (int c = 0; c < block; ++c) lines.insert((matrix.column[k] * block + c) / line_entries);
  }
  return lines;
}

}  // namespace

TEST_CASE("a window lists the lines that the one before did not read", "[kernels]") {
  const int block = GENERATE(1, 3);
  const Csr matrix = random_band(12000 / block, block);
  const WindowedMatrix packed = (block == 1 ? lay_out_sorted_rows : lay_out_panels)(matrix.view());
  Lines before;
  for (Index index = 0; index + 1 < length(packed.windows); ++index) {
    const Window* window = &packed.windows[index];
    Lines listed;
    for (std::size_t k = window[0].cold_lines; k < window[1].cold_lines; ++k)
      listed.insert(window->first_column / line_entries + packed.cold_lines[k]);
    const Lines read = lines_read(matrix.view(), index);
    Lines cold = read;
    for (const Index line : std::exchange(before, read)) cold.erase(line);
    CHECK(listed == cold);
  }
}

}  // namespace sstepcg::testing
