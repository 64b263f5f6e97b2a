#include "kernels/cpu/windowed_matrix.hpp"

namespace sstepcg {

void append(WindowedMatrix& packed, WindowedMatrix below) {
  const Window ends = packed.windows.back();
  packed.windows.pop_back();
  for (Window window : below.windows) {
    window.words += ends.words;
    window.indices += ends.indices;
    window.cold_lines += ends.cold_lines;
    window.groups += ends.groups;
    packed.windows.push_back(window);
  }
  packed.rows += below.rows;
  append(packed.groups, std::move(below.groups));
  append(packed.indices, std::move(below.indices));
  append(packed.cold_lines, std::move(below.cold_lines));
}

}  // namespace sstepcg
