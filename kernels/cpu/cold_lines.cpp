#include "kernels/cpu/cold_lines.hpp"

#include <cstring>

namespace sstepcg {
namespace {

constexpr Index marks_per_word = sizeof(std::uint64_t);

std::uint64_t word_at(const std::uint8_t* marks) {
  std::uint64_t word = 0;
  std::memcpy(&word, marks, sizeof word);
  return word;
}

}  // namespace

ColdLines::ColdLines(const CsrView& matrix) : matrix_(matrix) {
  now_.assign(matrix.columns * matrix.shape.width / line_entries + 1 + marks_per_word, 0);
  before_ = now_;
}

void ColdLines::append(const Window& window, Index begin, Index end, Array<std::uint16_t>& lines) {
  const Rows range{window.first_column / line_entries, window.last_column / line_entries + 1};
  // The search must cost less than the entries do, even beside a hub.
  const Index widest = std::min<Index>(end - begin, UINT16_MAX / marks_per_word) * marks_per_word;
  if (range.end - range.begin > widest) return;

  std::uint8_t* now = now_.data();
  const std::size_t width = matrix_.shape.width;
  const Index* last = matrix_.column + end;
  for (const Index* column = matrix_.column + begin; column != last; ++column) {
    const std::size_t first = *column * width;
    now[first / line_entries] = 1;
    if (width > 1) now[(first + width - 1) / line_entries] = 1;
  }

  const std::uint8_t* before = before_.data();
  for (Index line = range.begin; line < range.end; line += marks_per_word) {
    std::uint64_t cold = word_at(now + line) & ~word_at(before + line);
    if constexpr (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__) cold = __builtin_bswap64(cold);
    for (; cold != 0; cold &= cold - 1)
      lines.push_back(static_cast<std::uint16_t>(line - range.begin + __builtin_ctzll(cold) / 8));
  }
  std::fill(before_.begin() + marked_before_.begin, before_.begin() + marked_before_.end, 0);
  std::swap(now_, before_);
  marked_before_ = range;
}

}  // namespace sstepcg
