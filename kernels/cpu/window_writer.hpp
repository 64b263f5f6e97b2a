// What the two forms of a WindowedMatrix share when they are written.
#pragma once

#include <cstring>

#include "kernels/cpu/cold_lines.hpp"

namespace sstepcg {

/// The parts in which a matrix is packed.
inline Parts parts_to_pack(const CsrView& matrix) {
  return {matrix.scalar_rows(), 2 * static_cast<Real>(matrix.values())};
}

/// See lay_out_windows().
template <class LayOut>
WindowedMatrix lay_out_part(const CsrView& matrix, const Part part, std::size_t most_padding,
                            LayOut lay_out) {
  const auto [height, width] = matrix.shape;
  WindowedMatrix packed;
  packed.rows = part.size();
  const Index room = part.room.end - part.room.begin;
  packed.windows.reserve(room / chunk_rows + 2);
  packed.groups.reserve(room / (height > 1 ? height : 6) + 1);
  const bool may_be_wide = std::int64_t{matrix.columns} * width > UINT16_MAX;
  const auto values = static_cast<std::size_t>(work_per_row(matrix) * room / height);
  packed.indices.resize(first_room((may_be_wide ? 2 : 1) * (values * 5 / 4 + most_padding)));
  Window window{};
  ColdLines cold(matrix);
  for (Index first = part.begin; first < part.end; first += chunk_rows) {
    const Rows rows{first, std::min(first + chunk_rows, part.end)};
    const Index begin = matrix.start[first / height];
    const Index end = matrix.start[(rows.end - 1) / height + 1];
    Index low = end > begin ? matrix.column[begin] : 0;
    Index high = low;
    for (Index k = begin; k < end; ++k) {
      low = std::min(low, matrix.column[k]);
      high = std::max(high, matrix.column[k]);
    }
    window.first_column = static_cast<std::int32_t>(low * width);
    window.last_column = static_cast<std::int32_t>((high + 1) * width - 1);
    packed.windows.push_back(window);
    cold.append(window, begin, end, packed.cold_lines);

    const std::size_t most = static_cast<std::size_t>(end - begin) * height * width + most_padding;
    grow_to(packed.indices, window.indices + (window.is_wide() ? 2 : 1) * most);
    std::uint16_t* offsets = packed.indices.data() + window.indices;
    const auto [indices, words] =
        window.is_wide() ? lay_out(rows, packed, reinterpret_cast<std::uint32_t*>(offsets))
                         : lay_out(rows, packed, offsets);
    window.indices += window.is_wide() ? 2 * indices : indices;
    window.words += words;
    window.cold_lines = packed.cold_lines.size();
    window.groups = static_cast<std::uint32_t>(packed.groups.size());
  }
  packed.windows.push_back(window);
  packed.indices.resize(window.indices);
  return packed;
}

/// Calls lay_out(rows, packed, offsets) for each chunk. That appends the chunk's groups, writes
/// their indices as 16- or 32-bit offsets, and returns how many indices and words they take. A
/// chunk has at most `most_padding` more indices than values.
template <class LayOut>
WindowedMatrix lay_out_windows(const CsrView& matrix, std::size_t most_padding, LayOut lay_out) {
  WindowedMatrix packed = joined(parts_to_pack(matrix).collect(
      [&](const Part& part) { return lay_out_part(matrix, part, most_padding, lay_out); }));
  trim(packed.indices);
  // A panel's last load may reach past it.
  packed.leading.resize(packed.windows.back().words + group_lanes);
  return packed;
}

/// Writes entries in pairs.
class WordWriter {
 public:
  explicit WordWriter(WindowedMatrix& packed)
      : leading_(packed.leading.data()),
        trailing_(packed.trailing.empty() ? nullptr : packed.trailing.data()) {
    for (int lane = 0; lane < group_lanes; ++lane) put(packed.windows.back().words + lane, 0, 0);
  }

  void put(std::size_t word, double first, double second) const {
    constexpr std::uint64_t low = UINT32_MAX;
    std::uint64_t a = 0;
    std::uint64_t b = 0;
    std::memcpy(&a, &first, sizeof a);
    std::memcpy(&b, &second, sizeof b);
    leading_[word] = a >> 32 | (b & ~low);
    if (trailing_) trailing_[word] = (a & low) | b << 32;
  }

 private:
  std::uint64_t* leading_;
  std::uint64_t* trailing_;
};

}  // namespace sstepcg
