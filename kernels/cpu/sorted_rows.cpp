// Lanes l and l + 4 of a group share their words.
#include <array>

#include "kernels/cpu/window_writer.hpp"

namespace sstepcg {
namespace {

constexpr Index long_row = 96;
constexpr int half = group_lanes / 2;

using Order = std::array<std::uint8_t, chunk_rows>;

/// Longest first, by counting.
void sort_by_length(const Index* start, Index rows, std::uint8_t* place) {
  std::array<std::uint8_t, long_row + 2> next{};
  const auto key = [=](Index row) {
    return long_row - std::min(start[row + 1] - start[row], long_row);
  };
  for (Index row = 0; row < rows; ++row) ++next[key(row) + 1];
  for (Index k = 0; k <= long_row; ++k) next[k + 1] += next[k];
  for (Index row = 0; row < rows; ++row) place[row] = next[key(row)]++;
}

Order invert(const std::uint8_t* place, Index rows) {
  Order order{};
  for (Index row = 0; row < rows; ++row) order[place[row]] = static_cast<std::uint8_t>(row);
  return order;
}

/// A lane's entries are first, first + stride, … up to end.
struct Lanes {
  std::array<Index, group_lanes> first{};
  std::array<Index, group_lanes> end{};
  Index stride = 1;
  /// The steps in which every lane has an entry.
  Index full_steps = 0;

  Lanes(const RowGroup& group, const Index* start, const std::uint8_t* rows) {
    if (group.rows == 1) {
      stride = group_lanes;
      full_steps = (start[*rows + 1] - start[*rows]) / group_lanes;
      for (int lane = 0; lane < group_lanes; ++lane) first[lane] = start[*rows] + lane;
      end.fill(start[*rows + 1]);
      return;
    }
    for (int lane = 0; lane < group.rows; ++lane) {
      first[lane] = start[rows[lane]];
      end[lane] = start[rows[lane] + 1];
    }
    full_steps = end.back() - first.back();
  }

  template <class T>
  T entry(const T* entries, int lane, Index step, T padding) const {
    const Index k = first[lane] + step * stride;
    const T padded[] = {entries[k < end[lane] ? k : first[0]], padding};
    return padded[k < end[lane] ? 0 : 1];
  }
};

}  // namespace

WindowedMatrix lay_out_sorted_rows(const CsrView& matrix) {
  Array<std::uint8_t> place(matrix.rows);
  constexpr std::size_t most_padding = group_lanes * (std::size_t{2} * chunk_rows + long_row);
  WindowedMatrix result =
      lay_out_windows(matrix, most_padding, [&](Rows chunk, WindowedMatrix& packed, auto* offsets) {
        using Offset = std::decay_t<decltype(*offsets)>;
        const Index* start = matrix.start + chunk.begin;
        const Index rows = chunk.end - chunk.begin;
        const Index base = packed.windows.back().first_column;
        sort_by_length(start, rows, &place[chunk.begin]);
        const Order order = invert(&place[chunk.begin], rows);
        const Offset* first_offset = offsets;
        for (Index done = 0; done < rows; done += packed.groups.back().rows) {
          const Index longest = start[order[done] + 1] - start[order[done]];
          const Index count = longest >= long_row ? 1 : std::min<Index>(group_lanes, rows - done);
          const Index steps = count == 1 ? (longest + group_lanes - 1) / group_lanes : longest;
          packed.groups.push_back(
              {static_cast<std::uint32_t>(steps), static_cast<std::uint16_t>(count), 1});
          const Lanes lanes(packed.groups.back(), start, &order[done]);
          for (Index step = 0; step < lanes.full_steps; ++step) {
            const Index* column = matrix.column + step * lanes.stride;
            for (const Index first : lanes.first)
              *offsets++ = static_cast<Offset>(column[first] - base);
          }
          for (Index step = lanes.full_steps; step < steps; ++step) {
            for (int lane = 0; lane < group_lanes; ++lane)
              *offsets++ = static_cast<Offset>(lanes.entry(matrix.column, lane, step, base) - base);
          }
        }
        const std::size_t indices = offsets - first_offset;
        return std::pair(indices, indices / 2);
      });
  result.place = std::move(place);
  return result;
}

void store_sorted_rows(const CsrView& matrix, WindowedMatrix& packed) {
  const WordWriter writer(packed);
  parts_to_pack(matrix).run([&packed, matrix, writer](const Part part) {
    const Window& window = packed.windows[part.begin / chunk_rows];
    const RowGroup* group = packed.groups.data() + window.groups;
    std::size_t word = window.words;
    for (Index first = part.begin; first < part.end; first += chunk_rows) {
      const Index rows = std::min(chunk_rows, matrix.rows - first);
      const Order order = invert(&packed.place[first], rows);
      for (Index done = 0; done < rows; done += group++->rows) {
        const Lanes lanes(*group, matrix.start + first, &order[done]);
        for (Index step = 0; step < lanes.full_steps; ++step) {
          const Scalar* value = matrix.value + step * lanes.stride;
          for (int lane = 0; lane < half; ++lane)
            writer.put(word++, value[lanes.first[lane]], value[lanes.first[lane + half]]);
        }
        for (Index step = lanes.full_steps; step < static_cast<Index>(group->steps); ++step) {
          for (int lane = 0; lane < half; ++lane) {
            writer.put(word++, lanes.entry(matrix.value, lane, step, 0.0),
                       lanes.entry(matrix.value, lane + half, step, 0.0));
          }
        }
      }
    }
  });
}

}  // namespace sstepcg
