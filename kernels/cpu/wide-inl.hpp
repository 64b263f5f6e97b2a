// One row of interleaved vectors, in as many registers as it takes. Highway includes this file once
// for each instruction set.
#if defined(SSTEPCG_WIDE_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef SSTEPCG_WIDE_INL
#undef SSTEPCG_WIDE_INL
#else
#define SSTEPCG_WIDE_INL
#endif

#include <hwy/highway.h>

#include "kernels/backend/operations.hpp"

HWY_BEFORE_NAMESPACE();
namespace sstepcg::simd::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

template <int Lanes>
struct Wide {
  using Tag = hn::CappedTag<double, Lanes>;
  using Part = hn::Vec<Tag>;
  static constexpr std::ptrdiff_t step = hn::MaxLanes(Tag());
  static constexpr int parts = Lanes / step;

  Part part[parts];

  static HWY_INLINE Part all(double value) { return hn::Set(Tag(), value); }

  static HWY_INLINE Wide zero() {
    Wide row;
    for (Part& one : row.part) one = hn::Zero(Tag());
    return row;
  }
  static HWY_INLINE Wide at(const double* vector, std::ptrdiff_t index) {
    Wide row;
    for (int k = 0; k < parts; ++k)
      row.part[k] = hn::LoadU(Tag(), vector + index * Lanes + k * step);
    return row;
  }
  HWY_INLINE void store(double* vector, std::ptrdiff_t index) const {
    for (int k = 0; k < parts; ++k) hn::StoreU(part[k], Tag(), vector + index * Lanes + k * step);
  }

  HWY_INLINE void scale(double weight) {
    for (Part& one : part) one = hn::Mul(all(weight), one);
  }
  HWY_INLINE void add(Part weight, const Wide& row) {
    for (int k = 0; k < parts; ++k) part[k] = hn::MulAdd(weight, row.part[k], part[k]);
  }
  HWY_INLINE void add(const Wide& weights, const Wide& row) {
    for (int k = 0; k < parts; ++k) part[k] = hn::MulAdd(weights.part[k], row.part[k], part[k]);
  }
  HWY_INLINE void add(const Term& term, std::ptrdiff_t index) {
    if (term.vector) add(all(term.weight), at(term.vector, index));
  }

  /// The part of a product that follows the sparse sum.
  HWY_INLINE void finish(const Product& product, std::ptrdiff_t index) {
    scale(product.alpha);
    add(product.source, index);
    if (product.diagonal) scale(product.diagonal[index]);
    add(product.first, index);
    add(product.second, index);
    store(product.out, index);
  }
};

}  // namespace sstepcg::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
