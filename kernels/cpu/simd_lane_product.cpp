// Products with interleaved vectors. Each entry of the matrix is read once, and meets a whole row
// of them, so no gather is needed.
#include "kernels/cpu/simd.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/simd_lane_product.cpp"
#include <hwy/cache_control.h>
#include <hwy/foreach_target.h>

#include "kernels/cpu/wide-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace sstepcg::simd::HWY_NAMESPACE {
namespace {

constexpr std::ptrdiff_t half = group_lanes / 2;
constexpr std::ptrdiff_t prefetch_words = 128;

template <int Lanes, bool Exact>
class WindowProduct {
 public:
  WindowProduct(const WindowedMatrix& matrix, const Product& product)
      : matrix_(&matrix), product_(product) {}

  void multiply(Rows rows) {
    for (Index first = rows.begin; first < rows.end; first += chunk_rows) {
      const Window* window = &matrix_->windows[first / chunk_rows];
      const std::uint16_t* offsets = matrix_->indices.data() + window->indices;
      if (window->is_wide()) {
        sum_window(window, reinterpret_cast<const std::uint32_t*>(offsets), first);
      } else {
        sum_window(window, offsets, first);
      }
      const Product product = product_;
      for (Index row = first; row < std::min(first + chunk_rows, rows.end); ++row)
        Row::at(sums_, matrix_->has_panels ? row - first : matrix_->place[row])
            .finish(product, row);
    }
  }

 private:
  using Row = Wide<Lanes>;
  using Part = typename Row::Part;

  /// The two entries of a word, each in every lane.
  HWY_INLINE void split(std::ptrdiff_t at, Part& first, Part& second) const {
    constexpr hn::RebindToUnsigned<typename Row::Tag> tag;
    const auto low = hn::Set(tag, UINT32_MAX);
    const auto word = hn::Set(tag, leading_[at]);
    auto a = hn::ShiftLeft<32>(word);
    auto b = hn::AndNot(low, word);
    if constexpr (Exact) {
      const auto rest = hn::Set(tag, trailing_[at]);
      a = hn::Or(a, hn::And(low, rest));
      b = hn::Or(b, hn::ShiftRight<32>(rest));
    }
    first = hn::BitCast(typename Row::Tag(), a);
    second = hn::BitCast(typename Row::Tag(), b);
  }

  HWY_INLINE void prefetch_entries(std::ptrdiff_t at) const {
    hwy::Prefetch(leading_ + at + prefetch_words);
    if constexpr (Exact) hwy::Prefetch(trailing_ + at + prefetch_words);
  }

  /// What the end of the product needs.
  HWY_INLINE void prefetch_rows(std::ptrdiff_t first, int count) const {
    for (const double* vector : {static_cast<const double*>(product_.out), product_.source.vector,
                                 product_.first.vector}) {
      for (int k = 0; vector && k < count * Lanes; k += 8)
        hwy::Prefetch(vector + first * Lanes + k);
    }
  }

  template <class Offset>
  HWY_NOINLINE void sum_window(const Window* window, const Offset* offsets, std::ptrdiff_t first) {
    const double* in = product_.in + std::ptrdiff_t{window->first_column} * Lanes;
    auto word = static_cast<std::ptrdiff_t>(window->words);
    std::ptrdiff_t row = 0;
    for (std::uint32_t k = window[0].groups; k < window[1].groups; ++k) {
      const RowGroup group = matrix_->groups[k];
      prefetch_rows(first + row, group.rows);
      if (matrix_->has_panels) {
        const int upper = group.rows > half ? group.rows / 2 : group.rows;
        sum_panel<half>(upper, group, word, offsets, in, row);
        if (upper < group.rows)
          sum_panel<half>(group.rows - upper, group, word + upper, offsets, in, row + upper);
        word += std::ptrdiff_t{group.steps} * group.run * group.rows;
        offsets += std::size_t{2} * group.steps;
      } else {
        sum_sorted_rows(group, word, offsets, in, row);
        word += half * group.steps;
        offsets += std::size_t{group_lanes} * group.steps;
      }
      row += group.rows;
    }
  }

  /// In two passes of four rows, which is what the registers hold.
  template <class Offset>
  HWY_INLINE void sum_sorted_rows(RowGroup group, std::ptrdiff_t word, const Offset* offsets,
                                  const double* in, std::ptrdiff_t row) {
    for (std::ptrdiff_t pass = 0; pass < half; pass += 2) {
      Row first[2] = {Row::zero(), Row::zero()};
      Row second[2] = {Row::zero(), Row::zero()};
      for (std::ptrdiff_t step = 0; step < group.steps; ++step) {
        prefetch_entries(word + step * half);
        for (int k = 0; k < 2; ++k) {
          Part a;
          Part b;
          split(word + step * half + pass + k, a, b);
          first[k].add(a, Row::at(in, offsets[step * group_lanes + pass + k]));
          second[k].add(b, Row::at(in, offsets[step * group_lanes + half + pass + k]));
        }
      }
      for (int k = 0; k < 2; ++k) {
        first[k].store(sums_, row + pass + k);
        second[k].store(sums_, row + half + pass + k);
      }
    }
    if (group.rows > 1) return;
    Row total = Row::zero();
    for (int k = 0; k < group_lanes; ++k) total.add(Row::all(1), Row::at(sums_, row + k));
    total.store(sums_, row);
  }

  /// Multiplies a fixed number of a panel's rows.
  template <int Height, class Offset>
  HWY_INLINE void sum_panel(int height, RowGroup panel, std::ptrdiff_t word, const Offset* offsets,
                            const double* in, std::ptrdiff_t row) {
    if constexpr (Height > 1) {
      if (height < Height) return sum_panel<Height - 1>(height, panel, word, offsets, in, row);
    }
    Row sums[Height];
    for (Row& sum : sums) sum = Row::zero();
    for (std::uint32_t step = 0; step < panel.steps; ++step, offsets += 2) {
      for (std::ptrdiff_t c = 0; c < panel.run; ++c, word += panel.rows) {
        prefetch_entries(word);
        const Row left = Row::at(in, offsets[0] + c);
        const Row right = Row::at(in, offsets[1] + c);
        for (int r = 0; r < Height; ++r) {
          Part a;
          Part b;
          split(word + r, a, b);
          sums[r].add(a, left);
          sums[r].add(b, right);
        }
      }
    }
    for (int r = 0; r < Height; ++r) sums[r].store(sums_, row + r);
  }

  const WindowedMatrix* matrix_;
  const std::uint64_t* leading_ = matrix_->leading.data();
  const std::uint64_t* trailing_ = matrix_->trailing.data();
  Product product_;
  HWY_ALIGN double sums_[(chunk_rows + group_lanes) * Lanes];
};

template <int Lanes>
void multiply_windows(const WindowedMatrix& matrix, const Product& product, Rows rows) {
  if (product.may_round || matrix.trailing.empty())
    return WindowProduct<Lanes, false>(matrix, product).multiply(rows);
  WindowProduct<Lanes, true>(matrix, product).multiply(rows);
}

/// Row r of the slice has the entry value(k)[r] in column(k, r).
template <int Lanes, class Value, class Column>
HWY_INLINE void multiply_slice(const Product& product, std::ptrdiff_t row, std::ptrdiff_t width,
                               Value value, Column column) {
  using Row = Wide<Lanes>;
  for (std::ptrdiff_t first = 0; first < slice_rows; first += half) {
    Row sums[half];
    for (Row& sum : sums) sum = Row::zero();
    for (std::ptrdiff_t k = 0; k < width; ++k) {
      for (int r = 0; r < half; ++r)
        sums[r].add(Row::all(value(k)[first + r]), Row::at(product.in, column(k, first + r)));
    }
    for (int r = 0; r < half; ++r) sums[r].finish(product, row + first + r);
  }
}

template <class Offset>
std::ptrdiff_t offset_in(const std::int32_t* indices, std::ptrdiff_t place) {
  Offset offset = 0;
  std::memcpy(&offset, reinterpret_cast<const char*>(indices) + place * sizeof offset,
              sizeof offset);
  return offset;
}

template <int Lanes, class Value>
void multiply_ragged(const Value* values, const std::int32_t* lengths, const Product& product,
                     Rows rows) {
  using Row = Wide<Lanes>;
  const std::int32_t* columns = lengths + slice_rows;
  for (Index row = rows.begin; row < rows.end; ++row) {
    Row sum = Row::zero();
    for (std::int32_t k = *lengths++; k > 0; --k)
      sum.add(Row::all(*values++), Row::at(product.in, *columns++));
    sum.finish(product, row);
  }
}

template <int Lanes, class Value>
void multiply_slices(const SlicedMatrix& matrix, const Value* all_values, Product product,
                     Rows rows) {
  product.alpha *= matrix.scale;
  for (Index row = rows.begin; row < rows.end; row += slice_rows) {
    const Slice* slice = matrix.slices.data() + row / slice_rows;
    const std::int32_t* indices = matrix.indices.data() + slice->indices;
    const auto values_of = [=](const Slice& one) {
      return all_values + std::size_t{one.values} * slice_rows;
    };
    if (slice->kind == SliceKind::ragged) {
      multiply_ragged<Lanes>(values_of(*slice), indices, product,
                             {row, std::min(row + slice_rows, rows.end)});
    } else if (slice->is_banded()) {
      const int count = slice->kind == SliceKind::banded ? 1 : group_slices;
      const bool is_mirrored = slice->kind == SliceKind::symmetric_group;
      const std::ptrdiff_t base = count == 1 ? slice->base : row;
      for (std::ptrdiff_t g = 0; g < count; ++g) {
        const std::ptrdiff_t first = row + g * slice_rows;
        multiply_slice<Lanes>(
            product, first, slice->width,
            [&](std::ptrdiff_t k) {
              return is_mirrored ? all_values + matrix.symmetric.places[k] + first
                                 : values_of(slice[g]) + k * slice_rows;
            },
            [=](std::ptrdiff_t k, std::ptrdiff_t r) {
              return base + g * slice_rows + r + indices[k];
            });
      }
      row += (count - 1) * slice_rows;
    } else {
      multiply_slice<Lanes>(
          product, row, slice->width,
          [=](std::ptrdiff_t k) { return values_of(*slice) + k * slice_rows; },
          [=](std::ptrdiff_t k, std::ptrdiff_t r) {
            const std::ptrdiff_t place = k * slice_rows + r;
            return slice->base + (slice->kind == SliceKind::shared_columns ? indices[k]
                                  : slice->kind == SliceKind::short_gather
                                      ? offset_in<std::uint16_t>(indices, place)
                                      : offset_in<std::uint32_t>(indices, place));
          });
    }
  }
}

void multiply_windowed_lanes(const WindowedMatrix& matrix, const Product& product, Rows rows) {
  if (product.lanes == most_lanes) return multiply_windows<most_lanes>(matrix, product, rows);
  multiply_windows<few_lanes>(matrix, product, rows);
}

void multiply_sliced_lanes(const SlicedMatrix& matrix, const Product& product, Rows rows) {
  const auto multiply = [&](const auto* values) HWY_ATTR {
    if (product.lanes == most_lanes)
      return multiply_slices<most_lanes>(matrix, values, product, rows);
    multiply_slices<few_lanes>(matrix, values, product, rows);
  };
  if (!matrix.reads_singles(product)) return multiply(matrix.values.data());
  multiply(matrix.single_values.data());
}

}  // namespace
}  // namespace sstepcg::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace sstepcg::simd {

HWY_EXPORT(multiply_windowed_lanes);
HWY_EXPORT(multiply_sliced_lanes);

void multiply_lanes(const WindowedMatrix& matrix, const Product& product, Rows rows) {
  HWY_DYNAMIC_DISPATCH(multiply_windowed_lanes)(matrix, product, rows);
}

void multiply_lanes(const SlicedMatrix& matrix, const Product& product, Rows rows) {
  HWY_DYNAMIC_DISPATCH(multiply_sliced_lanes)(matrix, product, rows);
}

}  // namespace sstepcg::simd
#endif
