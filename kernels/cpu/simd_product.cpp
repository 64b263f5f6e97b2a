// Products with a sliced matrix, and with the identity.
#include <cstring>
#include <utility>

#include "kernels/cpu/simd.hpp"
#include "kernels/reference/reference_backend.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/simd_product.cpp"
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
constexpr std::ptrdiff_t prefetch_columns = 32;

HWY_INLINE Vector load(const double* from) { return hn::LoadU(tag, from); }
HWY_INLINE Vector load(const float* from) {
  return hn::PromoteTo(tag, hn::LoadU(hn::Rebind<float, Tag>(), from));
}

/// Built from scalar loads, which measure three times faster than the gather instruction.
template <class Offset, std::size_t... Lane>
HWY_INLINE Vector gather(const double* base, const char* offsets,
                         std::index_sequence<Lane...> /*lanes*/) {
  const auto entry = [=](std::size_t lane) {
    Offset offset = 0;
    std::memcpy(&offset, offsets + lane * sizeof offset, sizeof offset);
    return base[offset];
  };
  using Native = double __attribute__((vector_size(lanes * sizeof(double))));
  const Native entries = {entry(Lane)...};
  return load(reinterpret_cast<const double*>(&entries));
}

/// The rest of the product, for `Count` consecutive vectors of rows.
template <int Count>
HWY_INLINE void finish_rows(const Product& product, std::ptrdiff_t row, Vector (&sums)[Count]) {
  const auto for_each = [&](auto change) HWY_ATTR {
    for (std::ptrdiff_t k = 0; k < Count; ++k) change(sums[k], row + k * lanes);
  };
  const auto add = [&](const Term& term) HWY_ATTR {
    if (!term.vector) return;
    for_each([&](Vector& sum, std::ptrdiff_t at) HWY_ATTR {
      sum = hn::MulAdd(hn::Set(tag, term.weight), load(term.vector + at), sum);
    });
  };
  for (Vector& sum : sums) sum = hn::Mul(hn::Set(tag, product.alpha), sum);
  add(product.source);
  if (product.diagonal) {
    for_each([&](Vector& sum, std::ptrdiff_t at)
                 HWY_ATTR { sum = hn::Mul(sum, load(product.diagonal + at)); });
  }
  add(product.first);
  add(product.second);
  for_each([&](Vector& sum, std::ptrdiff_t at)
               HWY_ATTR { hn::StoreU(sum, tag, product.out + at); });
}

constexpr int slice_vectors = slice_rows / lanes;
using SliceSums = Vector[slice_vectors];

/// Σₖ values[k] ∘ operand(k, first lane), in two chains to hide the latency of the multiply-add.
template <class Value, class Operand>
HWY_INLINE void sum_columns(const Value* values, std::ptrdiff_t width, SliceSums& sums,
                            Operand operand) {
  const auto add_column = [=](std::ptrdiff_t k, SliceSums& chain) HWY_ATTR {
    if (sizeof(Value) == sizeof(double) || k % 2 == 0)
      hwy::Prefetch(values + (k + prefetch_columns) * slice_rows);
    for (std::ptrdiff_t v = 0; v < slice_vectors; ++v)
      chain[v] =
          hn::MulAdd(load(values + k * slice_rows + v * lanes), operand(k, v * lanes), chain[v]);
  };
  SliceSums odd;
  for (int v = 0; v < slice_vectors; ++v) sums[v] = odd[v] = hn::Zero(tag);
  std::ptrdiff_t k = 0;
  for (; k + 1 < width; k += 2) {
    add_column(k, sums);
    add_column(k + 1, odd);
  }
  if (k < width) add_column(k, sums);
  for (int v = 0; v < slice_vectors; ++v) sums[v] = hn::Add(sums[v], odd[v]);
}

template <class Offset, class Value>
HWY_INLINE void sum_gathered(const Value* values, int width, const double* in,
                             const std::int32_t* indices, SliceSums& sums) {
  const char* offsets = reinterpret_cast<const char*>(indices);
  sum_columns(values, width, sums, [=](std::ptrdiff_t k, std::ptrdiff_t lane) HWY_ATTR {
    return gather<Offset>(in, offsets + (k * slice_rows + lane) * sizeof(Offset),
                          std::make_index_sequence<lanes>());
  });
}

template <class Value>
HWY_INLINE void sum_slice(const Slice& slice, const Value* values, const std::int32_t* indices,
                          const double* in, SliceSums& sums) {
  switch (slice.kind) {
    case SliceKind::short_gather:
      return sum_gathered<std::uint16_t>(values, slice.width, in, indices, sums);
    case SliceKind::long_gather:
      return sum_gathered<std::uint32_t>(values, slice.width, in, indices, sums);
    case SliceKind::shared_columns:
      return sum_columns(values, slice.width, sums,
                         [=](std::ptrdiff_t k, std::ptrdiff_t /*lane*/)
                             HWY_ATTR { return hn::Set(tag, in[indices[k]]); });
    default:
      return sum_columns(values, slice.width, sums,
                         [=](std::ptrdiff_t k, std::ptrdiff_t lane)
                             HWY_ATTR { return load(in + lane + indices[k]); });
  }
}

/// Slices with the same bands share the work on indices and branches. entries(g, k) points to
/// band k of slice g.
template <class Entries>
HWY_INLINE void multiply_group(const Product& product, std::ptrdiff_t row,
                               const std::int32_t* bands, std::ptrdiff_t width, Entries entries) {
  for (std::ptrdiff_t g = 0; g < group_slices; ++g)
    hwy::Prefetch(product.out + row + (prefetch_columns + g) * slice_rows);
  // Eight chains hide the latency of the multiply-add.
  constexpr std::ptrdiff_t group_rows = std::ptrdiff_t{group_slices} * slice_rows;
  constexpr int count = std::min<int>(group_rows / lanes, 8);
  for (std::ptrdiff_t first = 0; first < group_rows; first += count * lanes) {
    Vector sums[count];
    std::fill_n(sums, count, hn::Zero(tag));
    for (std::ptrdiff_t k = 0; k < width; ++k) {
      const double* in = product.in + row + bands[k];
#pragma GCC unroll 8
      for (std::ptrdiff_t v = 0; v < count; ++v) {
        const std::ptrdiff_t at = first + v * lanes;
        sums[v] =
            hn::MulAdd(load(entries(at / slice_rows, k) + at % slice_rows), load(in + at), sums[v]);
      }
    }
    finish_rows(product, row + first, sums);
  }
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
HWY_NOINLINE void multiply_slices(const SlicedMatrix& matrix, const Value* all_values,
                                  const Product& given, Rows rows) {
  // A copy stays in registers, where every store would have the original loaded again.
  const Product product = given;
  const std::ptrdiff_t* places = matrix.symmetric.places.data();
  const auto values_of = [=](const Slice& slice) {
    return all_values + std::size_t{slice.values} * slice_rows;
  };
  for (std::ptrdiff_t row = rows.begin; row < rows.end; row += slice_rows) {
    const Slice* slice = matrix.slices.data() + row / slice_rows;
    const std::int32_t* indices = matrix.indices.data() + slice->indices;
    if (slice->kind == SliceKind::banded_group) {
      const auto shares_values = [=](const Slice& other) { return other.values == slice->values; };
      if (std::all_of(slice + 1, slice + group_slices, shares_values)) {
        multiply_group(product, row, indices, slice->width,
                       [=](std::ptrdiff_t /*g*/, std::ptrdiff_t k) {
                         return values_of(*slice) + k * slice_rows;
                       });
      } else {
        multiply_group(product, row, indices, slice->width,
                       [=](std::ptrdiff_t g, std::ptrdiff_t k) {
                         return values_of(slice[g]) + k * slice_rows;
                       });
      }
      row += std::ptrdiff_t{group_slices - 1} * slice_rows;
    } else if (slice->kind == SliceKind::symmetric_group) {
      multiply_group(product, row, indices, slice->width, [=](std::ptrdiff_t g, std::ptrdiff_t k) {
        const Value* entries = all_values + places[k] + row + g * slice_rows;
        if (g * slice_rows * sizeof(Value) % 64 == 0)
          hwy::Prefetch(entries + 2 * group_slices * slice_rows);
        return entries;
      });
      row += std::ptrdiff_t{group_slices - 1} * slice_rows;
    } else if (slice->kind == SliceKind::ragged) {
      const auto first = static_cast<Index>(row);
      multiply_ragged(values_of(*slice), indices, given,
                      {first, std::min(first + slice_rows, rows.end)});
    } else {
      SliceSums sums;
      sum_slice(*slice, values_of(*slice), indices, product.in + slice->base, sums);
      finish_rows(product, row, sums);
    }
  }
}

void multiply_rows(const SlicedMatrix& matrix, const Product& product, Rows rows) {
  Product scaled = product;
  scaled.alpha *= matrix.scale;
  if (!matrix.reads_singles(product)) {
    multiply_slices(matrix, matrix.values.data(), scaled, rows);
  } else {
    multiply_slices(matrix, matrix.single_values.data(), scaled, rows);
  }
}

void combine_rows(Product product, Rows rows) {
  for (Index row = rows.begin; row < rows.end; row += lanes) {
    Vector sums[] = {load(product.in + row)};
    finish_rows(product, row, sums);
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

void combine(const Product& product, Rows rows) {
  HWY_DYNAMIC_DISPATCH(combine_rows)(product, rows);
}

}  // namespace sstepcg::simd
#endif
