// Products with a sliced matrix, and with the identity.
#include <array>

#include "kernels/cpu/simd.hpp"
#include "kernels/reference/reference_backend.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/simd_product.cpp"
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

HWY_INLINE Vector load(const double* from) { return hn::LoadU(tag, from); }
HWY_INLINE Vector load(const float* from) {
  return hn::PromoteTo(tag, hn::LoadU(hn::Rebind<float, Tag>(), from));
}

template <class Offset>
HWY_INLINE Vector gather(const double* base, const Offset* offsets) {
  const auto narrow = hn::LoadU(hn::Rebind<Offset, Tag>(), offsets);
  const hn::Rebind<std::int64_t, Tag> wide;
  if constexpr (sizeof(Offset) == 2) {
    const hn::Rebind<std::int32_t, Tag> middle;
    return hn::GatherIndex(tag, base, hn::PromoteTo(wide, hn::PromoteTo(middle, narrow)));
  } else {
    return hn::GatherIndex(tag, base, hn::PromoteTo(wide, narrow));
  }
}

HWY_INLINE Vector add_term(const Term& term, Index row, Vector sum) {
  return term.vector ? hn::MulAdd(hn::Set(tag, term.weight), load(term.vector + row), sum) : sum;
}

HWY_INLINE void finish_rows(const Product& product, Index row, Vector sum) {
  Vector result = add_term(product.source, row, hn::Mul(hn::Set(tag, product.alpha), sum));
  if (product.diagonal) result = hn::Mul(result, load(product.diagonal + row));
  result = add_term(product.second, row, add_term(product.first, row, result));
  hn::StoreU(result, tag, product.out + row);
}

/// Σₖ values[k] ∘ operand(k), in two chains to hide the latency of the multiply-add.
template <class Value, class Operand>
HWY_INLINE Vector sum_columns(const Value* values, std::ptrdiff_t width, Operand operand) {
  Vector even = hn::Zero(tag);
  Vector odd = hn::Zero(tag);
  std::ptrdiff_t k = 0;
  for (; k + 2 <= width; k += 2) {
    even = hn::MulAdd(load(values + k * slice_rows), operand(k), even);
    odd = hn::MulAdd(load(values + (k + 1) * slice_rows), operand(k + 1), odd);
  }
  if (k < width) even = hn::MulAdd(load(values + k * slice_rows), operand(k), even);
  return hn::Add(even, odd);
}

template <class Value, class Offset>
HWY_INLINE Vector sum_gathered(const Value* values, int width, const double* in,
                               const Offset* offsets) {
  return sum_columns(values, width,
                     [=](std::ptrdiff_t k) HWY_ATTR { return gather(in, offsets + k * slice_rows); });
}

template <class Value>
HWY_NOINLINE void multiply_ragged(const Value* values, const std::int32_t* lengths,
                                  const Product& product, Rows rows) {
  const std::int32_t* columns = lengths + slice_rows;
  for (Index row = rows.begin; row < rows.end; ++row) {
    const std::int32_t count = *lengths++;
    double sum = 0;
    for (std::int32_t k = 0; k < count; ++k) sum += *values++ * product.in[*columns++];
    finish_row(product, row, sum);
  }
}

template <class Value>
void multiply_slices(const SlicedMatrix& matrix, const Value* all_values, const Product& scaled,
                     Rows rows) {
  const Product product = scaled;  // A private copy stays in registers across the stores.
  const std::int32_t* all_indices = matrix.indices.data();
  const Slice* next = matrix.slices.data() + rows.begin / slice_rows;
  for (Index row = rows.begin; row < rows.end; row += slice_rows) {
    const Slice slice = *next++;
    const Value* values = all_values + std::size_t{slice.values} * slice_rows;
    const std::int32_t* indices = all_indices + slice.indices;
    const double* in = product.in + slice.base;
    if (HWY_UNLIKELY(slice.kind == SliceKind::ragged)) {
      multiply_ragged(values, indices, scaled, {row, std::min(row + slice_rows, rows.end)});
      continue;
    }
    for (Index lane = 0; lane < slice_rows; lane += lanes) {
      Vector sum;
      if (slice.kind == SliceKind::banded) {
        sum = sum_columns(values + lane, slice.width,
                          [=](std::ptrdiff_t k) HWY_ATTR { return load(in + lane + indices[k]); });
      } else if (slice.kind == SliceKind::short_gather) {
        const auto* offsets = reinterpret_cast<const std::uint16_t*>(indices);
        sum = sum_gathered(values + lane, slice.width, in, offsets + lane);
      } else {
        sum = sum_gathered(values + lane, slice.width, in, indices + lane);
      }
      finish_rows(product, row + lane, sum);
    }
  }
}

void multiply_rows(const SlicedMatrix& matrix, const Product& product, Rows rows) {
  Product scaled = product;
  scaled.alpha *= matrix.scale;
  if (matrix.single_values.empty()) {
    multiply_slices(matrix, matrix.values.data(), scaled, rows);
  } else {
    multiply_slices(matrix, matrix.single_values.data(), scaled, rows);
  }
}

void combine_rows(Product product, Rows rows) {
  for (Index row = rows.begin; row < rows.end; row += lanes) {
    finish_rows(product, row, load(product.in + row));
  }
}

const char* target_name() { return hwy::TargetName(HWY_TARGET); }

}  // namespace
}  // namespace sstepcg::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace sstepcg::simd {

HWY_EXPORT(multiply_rows);
HWY_EXPORT(combine_rows);
HWY_EXPORT(target_name);

const char* instruction_set() { return HWY_DYNAMIC_DISPATCH(target_name)(); }

void multiply(const SlicedMatrix& matrix, const Product& product, Rows rows) {
  HWY_DYNAMIC_DISPATCH(multiply_rows)(matrix, product, rows);
}

void combine(const Product& product, Rows rows) { HWY_DYNAMIC_DISPATCH(combine_rows)(product, rows); }

}  // namespace sstepcg::simd
#endif
