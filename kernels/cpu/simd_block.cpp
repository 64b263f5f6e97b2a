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
constexpr int tile_left = many_registers ? 4 : 2;
constexpr int tile_right = 5;
constexpr int tile_outputs = many_registers ? 8 : 4;
constexpr Index strip_rows = chunk_rows;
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

template <int Left, int Right>
HWY_NOINLINE void add_tile(const DotTile& tile) {
  Vector sums[Left][Right];
  const auto place = [&](std::ptrdiff_t i, std::ptrdiff_t j) {
    return tile.sums + i * sum_lanes + j * tile.column_stride;
  };
  for (auto& row : sums) std::fill_n(row, Right, hn::Zero(tag));
  for (std::ptrdiff_t row = tile.rows.begin; row < tile.rows.end; row += lanes) {
    Vector left[Left];
    for (int i = 0; i < Left; ++i) {
      left[i] = load(tile.left[i] + row);
      hwy::Prefetch(tile.left[i] + row + prefetch_rows);
    }
    if (tile.weights) {
      const Vector weight = load(tile.weights + (row - tile.rows.begin));
      for (int i = 0; i < Left; ++i) left[i] = hn::Mul(left[i], weight);
    }
    for (int j = 0; j < Right; ++j) {
      const Vector right = load(tile.right[j] + row);
      for (int i = 0; i < Left; ++i) sums[i][j] = hn::MulAdd(left[i], right, sums[i][j]);
    }
  }
  for (int i = 0; i < Left; ++i) {
    for (int j = 0; j < Right; ++j)
      hn::StoreU(hn::Add(sums[i][j], load(place(i, j))), tag, place(i, j));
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
  add_tile<Left, Right>(tile);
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
    for (int i = 0; i < left; i += tile_left) {
      for (int j = dots.first_needed_column(i); j < right; j += tile_right) {
        double* sums = lane_sums + std::ptrdiff_t{dots.offset + i} * sum_lanes + j * stride;
        add_tile_of(
            left - i, right - j,
            {&dots.left[i], &dots.right[j], dots.divisor ? weights : nullptr, strip, sums, stride});
      }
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
      entries[d] = load(tile.columns[i] + row + d * std::ptrdiff_t{lanes});
      hwy::Prefetch(tile.columns[i] + row + d * std::ptrdiff_t{lanes} + prefetch_rows);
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
  for (; row + 2 * lanes <= rows.end; row += 2 * lanes) mix_rows<Outputs, 2>(tile, row);
  if (row < rows.end) mix_rows<Outputs, 1>(tile, row);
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
  constexpr Index short_strip = 64;
  for (Index begin = rows.begin; begin < rows.end; begin += short_strip) {
    const Rows strip{begin, std::min(begin + short_strip, rows.end)};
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
