// Dots and updates of blocks of vectors. A strip of rows stays in the L1 cache while a tile of
// results stays in registers.
#include <algorithm>
#include <array>

#include "kernels/cpu/simd.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/simd_block.cpp"
#include <hwy/cache_control.h>
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace sstepcg::simd::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;
using Tag = hn::CappedTag<double, slice_rows>;
using Vector = hn::Vec<Tag>;
constexpr Tag tag;
constexpr Index lanes = hn::MaxLanes(tag);

// AVX-512 has 32 vector registers; the others have at least 16.
constexpr bool many_registers = lanes == 8;
constexpr int tile_left = many_registers ? 4 : 3;
constexpr int tile_right = many_registers ? 5 : 4;
constexpr int tile_outputs = many_registers ? 8 : 4;
constexpr int tile_depth = many_registers ? 2 : 3;
constexpr Index strip_rows = chunk_rows;
constexpr Index update_strip_rows = 32 * tile_depth;
constexpr Index prefetch_rows = 128;

HWY_INLINE Vector load(const double* from) { return hn::LoadU(tag, from); }

struct DotTile {
  double* const* left;
  double* const* right;
  const double* weights;  ///< For the strip's rows, or null.
  Rows rows;
  double* sums;
  std::ptrdiff_t column_stride;
};

template <int Left, int Right, bool Weighted>
HWY_NOINLINE void add_tile(const DotTile& tile) {
  // Copies stay in registers, where the tile's own would be loaded again for every row.
  std::array<const double*, Left> left_columns;
  std::array<const double*, Right> right_columns;
  for (int i = 0; i < Left; ++i) left_columns[i] = tile.left[i] + tile.rows.begin;
  for (int j = 0; j < Right; ++j) right_columns[j] = tile.right[j] + tile.rows.begin;
  const double* const weights = tile.weights;
  const std::ptrdiff_t rows = tile.rows.end - tile.rows.begin;

  using Sums = Vector[Left][Right];
  const auto add_rows = [&](Sums& sums, std::ptrdiff_t row) HWY_ATTR {
    Vector left[Left];
    for (int i = 0; i < Left; ++i) {
      left[i] = load(left_columns[i] + row);
      hwy::Prefetch(left_columns[i] + row + prefetch_rows);
      if constexpr (Weighted) left[i] = hn::Mul(left[i], load(weights + row));
    }
    for (int j = 0; j < Right; ++j) {
      const Vector right = load(right_columns[j] + row);
      for (int i = 0; i < Left; ++i) sums[i][j] = hn::MulAdd(left[i], right, sums[i][j]);
    }
  };
  // A small tile keeps several sets of sums, to hide the latency of the multiply-add.
  constexpr std::ptrdiff_t sets = Left * Right == 1 ? 4 : Left * Right <= 3 ? 2 : 1;
  Sums partial[sets];
  for (Sums& sums : partial) {
    for (auto& row : sums) std::fill_n(row, Right, hn::Zero(tag));
  }
  Sums& sums = partial[0];
  std::ptrdiff_t row = 0;
  for (; sets > 1 && row + sets * lanes <= rows; row += sets * lanes) {
#pragma GCC unroll 4
    for (std::ptrdiff_t set = 0; set < sets; ++set) add_rows(partial[set], row + set * lanes);
  }
  for (; row < rows; row += lanes) add_rows(sums, row);
  for (std::ptrdiff_t set = 1; set < sets; ++set) {
    for (int i = 0; i < Left; ++i) {
      for (int j = 0; j < Right; ++j) sums[i][j] = hn::Add(sums[i][j], partial[set][i][j]);
    }
  }

  double* const first_sum = tile.sums;
  const std::ptrdiff_t stride = tile.column_stride;
#pragma GCC unroll 8
  for (std::ptrdiff_t j = 0; j < Right; ++j) {
#pragma GCC unroll 8
    for (std::ptrdiff_t i = 0; i < Left; ++i) {
      double* place = first_sum + i * sum_lanes + j * stride;
      hn::StoreU(hn::Add(sums[i][j], load(place)), tag, place);
    }
  }
}

template <int Left = tile_left, int Right = tile_right>
HWY_INLINE void add_tile_of(int left, int right, const DotTile& tile) {
  if constexpr (Left > 1) {
    if (left < Left) return add_tile_of<Left - 1, Right>(left, right, tile);
  }
  if constexpr (Right > 1) {
    if (right < Right) return add_tile_of<Left, Right - 1>(left, right, tile);
  }
  if (tile.weights) return add_tile<Left, Right, true>(tile);
  add_tile<Left, Right, false>(tile);
}

void dot_rows(const Dots& dots, Rows rows, double* lane_sums) {
  const int left = length(dots.left);
  const int right = length(dots.right);
  const std::ptrdiff_t stride = std::ptrdiff_t{left} * sum_lanes;
  HWY_ALIGN double weights[strip_rows];
  for (Index begin = rows.begin; begin < rows.end; begin += strip_rows) {
    const Rows strip{begin, std::min(begin + strip_rows, rows.end)};
    for (Index row = begin; dots.divisor && row < strip.end; row += lanes) {
      hn::Store(hn::Div(hn::Set(tag, 1), load(dots.divisor + row)), tag, weights + (row - begin));
    }
    // A few right columns stay in the cache while all the left ones pass. Tiles of about one size
    // leave none with too few sums to hide the latency of the multiply-add.
    for (int tiles = (right + tile_right - 1) / tile_right, first = 0; tiles > 0; --tiles) {
      const int end = first + (right - first) / tiles;
      for (int i = 0; i < left && dots.first_needed_column(i) < end; i += tile_left) {
        const int j = std::max(first, dots.first_needed_column(i));
        double* sums = lane_sums + std::ptrdiff_t{dots.offset + i} * sum_lanes + j * stride;
        add_tile_of(
            left - i, end - j,
            {&dots.left[i], &dots.right[j], dots.divisor ? weights : nullptr, strip, sums, stride});
      }
      first = end;
    }
  }
}

struct UpdateTile {
  double* const* columns;
  const double* coefficients;
  std::ptrdiff_t inputs;
  int first;   ///< The first column to overwrite.
  int output;  ///< Its column of coefficients.
};

/// Overwrites `Outputs` columns, on `Depth` vectors of rows, with sums of the columns up to them.
template <int Outputs, int Depth>
HWY_INLINE void mix_rows(const UpdateTile& tile, std::ptrdiff_t row) {
  const double* coefficients = tile.coefficients + tile.output * tile.inputs;
  Vector sums[Outputs][Depth];
  for (auto& output : sums) std::fill_n(output, Depth, hn::Zero(tag));
  const auto add_column = [&](int i, int first_output) HWY_ATTR {
    Vector entries[Depth];
    for (int d = 0; d < Depth; ++d) {
      const double* from = tile.columns[i] + row + d * std::ptrdiff_t{lanes};
      entries[d] = load(from);
      if (d * lanes % line_entries == 0) hwy::Prefetch(from + prefetch_rows);
    }
    for (int j = 0; j < Outputs; ++j) {
      if (j < first_output) continue;
      const Vector weight = hn::Set(tag, coefficients[i + j * tile.inputs]);
      for (int d = 0; d < Depth; ++d) sums[j][d] = hn::MulAdd(weight, entries[d], sums[j][d]);
    }
  };
  for (int i = 0; i < tile.first; ++i) add_column(i, 0);
#pragma GCC unroll 8
  for (int j = 0; j < Outputs; ++j) add_column(tile.first + j, j);
  for (int j = 0; j < Outputs; ++j) {
    double* out = tile.columns[tile.first + j] + row;
    for (int d = 0; d < Depth; ++d) hn::StoreU(sums[j][d], tag, out + d * std::ptrdiff_t{lanes});
  }
}

template <int Outputs = tile_outputs>
HWY_NOINLINE void mix_strip(int outputs, const UpdateTile& given, Rows rows) {
  if constexpr (Outputs > 1) {
    if (outputs < Outputs) return mix_strip<Outputs - 1>(outputs, given, rows);
  }
  const UpdateTile tile = given;
  Index row = rows.begin;
  for (; row + tile_depth * lanes <= rows.end; row += tile_depth * lanes)
    mix_rows<Outputs, tile_depth>(tile, row);
  for (; row < rows.end; row += lanes) mix_rows<Outputs, 1>(tile, row);
}

template <int Depth>
HWY_INLINE void step_rows(const BlockUpdate& update, const UpdateTile& tile, std::ptrdiff_t row) {
  const double* weights = tile.coefficients + tile.output * tile.inputs;
  Vector steps[Depth];
  std::fill_n(steps, Depth, hn::Zero(tag));
  for (std::ptrdiff_t i = 0; i < tile.inputs; ++i) {
    const Vector weight = hn::Set(tag, weights[i]);
    for (std::ptrdiff_t d = 0; d < Depth; ++d) {
      steps[d] = hn::MulAdd(weight, load(tile.columns[i] + row + d * lanes), steps[d]);
    }
  }
  for (int d = 0; d < Depth; ++d, row += lanes) {
    hwy::Prefetch(update.sum + row + prefetch_rows);
    if (update.step) {
      hwy::Prefetch(update.step + row + prefetch_rows);
      hn::StoreU(steps[d], tag, update.step + row);
    }
    const Vector sum =
        hn::MulAdd(hn::Set(tag, update.sum_weight), steps[d], load(update.sum + row));
    hn::StoreU(sum, tag, update.sum + row);
  }
}

void update_block_rows(const BlockUpdate& update, Rows rows) {
  std::array<double*, 2 * std::size_t{max_block_size}> columns;
  std::copy(update.fresh.begin(), update.fresh.end(),
            std::copy(update.previous.begin(), update.previous.end(), columns.begin()));
  const int previous = length(update.previous);
  const int fresh = length(update.fresh);
  const auto tile_at = [&](int output) {
    return UpdateTile{columns.data(), update.coefficients, update.inputs(), previous + output,
                      output};
  };
  for (Index begin = rows.begin; begin < rows.end; begin += update_strip_rows) {
    const Rows strip{begin, std::min(begin + update_strip_rows, rows.end)};
    // The last columns go first, because they read the earlier ones.
    for (int end = fresh; end > 0; end -= tile_outputs) {
      const int outputs = std::min(end, tile_outputs);
      mix_strip(outputs, tile_at(end - outputs), strip);
    }
    Index row = begin;
    for (; row + 8 * lanes <= strip.end; row += 8 * lanes)
      step_rows<8>(update, tile_at(fresh), row);
    for (; row < strip.end; row += lanes) step_rows<1>(update, tile_at(fresh), row);
  }
}

void update_flexible_rows(FlexibleUpdate update, Rows rows) {
  const Vector alpha = hn::Set(tag, update.alpha);
  const Vector beta = hn::Set(tag, update.beta);
  for (Index row = rows.begin; row < rows.end; row += lanes) {
    Vector p = load(update.u + row);
    Vector s = load(update.w + row);
    if (update.beta != 0) {
      p = hn::NegMulAdd(beta, load(update.p + row), p);
      s = hn::NegMulAdd(beta, load(update.s + row), s);
    }
    hn::StoreU(p, tag, update.p + row);
    hn::StoreU(s, tag, update.s + row);
    hn::StoreU(hn::MulAdd(alpha, p, load(update.x + row)), tag, update.x + row);
    hn::StoreU(hn::NegMulAdd(alpha, s, load(update.r + row)), tag, update.r + row);
  }
}

}  // namespace
}  // namespace sstepcg::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace sstepcg::simd {

HWY_EXPORT(dot_rows);
HWY_EXPORT(update_block_rows);
HWY_EXPORT(update_flexible_rows);

void dots(const Dots& dots, Rows rows, Scalar* lane_sums) {
  HWY_DYNAMIC_DISPATCH(dot_rows)(dots, rows, lane_sums);
}

void update(const BlockUpdate& update, Rows rows) {
  HWY_DYNAMIC_DISPATCH(update_block_rows)(update, rows);
}

void update(const FlexibleUpdate& update, Rows rows) {
  HWY_DYNAMIC_DISPATCH(update_flexible_rows)(update, rows);
}

}  // namespace sstepcg::simd
#endif
