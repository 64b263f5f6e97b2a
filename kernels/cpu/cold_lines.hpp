// Lists the cache lines of the input that a window reads and the one before it does not.
//
// Between two uses of a line, so much of the matrix streams past that the line has left the core's
// caches. A mesh comes back to its lines in no order that the processor can foresee, so the product
// asks for them itself, one window ahead.
#pragma once

#include "kernels/cpu/windowed_matrix.hpp"

namespace sstepcg {

class ColdLines {
 public:
  explicit ColdLines(const CsrView& matrix);

  /// For each window in turn, with the range of its entries in the matrix.
  void append(const Window& window, Index begin, Index end, Array<std::uint16_t>& lines);

 private:
  CsrView matrix_;
  /// A mark for each line that this window reads, and that the last one did.
  Array<std::uint8_t> now_;
  Array<std::uint8_t> before_;
  Rows marked_before_{0, 0};
};

}  // namespace sstepcg
