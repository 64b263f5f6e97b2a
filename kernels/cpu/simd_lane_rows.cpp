// Operations on interleaved vectors that need no other row.
#include "kernels/cpu/simd.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/simd_lane_rows.cpp"
#include <hwy/foreach_target.h>

#include "kernels/cpu/wide-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace sstepcg::simd::HWY_NAMESPACE {
namespace {

template <int Lanes>
void combine_in(const Product product, Rows rows) {
  for (Index row = rows.begin; row < rows.end; ++row)
    Wide<Lanes>::at(product.in, row).finish(product, row);
}

template <int Lanes>
void scale_in(const BlockScaling& scaling, Rows rows) {
  using Row = Wide<Lanes>;
  const std::ptrdiff_t size = scaling.size;
  const Product rest{scaling.out, scaling.weight, nullptr, scaling.first};
  const double* entry = scaling.blocks + rows.begin * size;
  Row in[BlockScaling::largest_size];
  for (std::ptrdiff_t first = rows.begin; first < rows.end; first += size) {
    for (std::ptrdiff_t c = 0; c < size; ++c) in[c] = Row::at(scaling.in, first + c);
    for (std::ptrdiff_t r = 0; r < size; ++r) {
      Row sum = Row::zero();
      for (std::ptrdiff_t c = 0; c < size; ++c) sum.add(Row::all(*entry++), in[c]);
      sum.finish(rest, first + r);
    }
  }
}

template <int Lanes>
void update_in(const LaneUpdate update, Rows rows) {
  using Row = Wide<Lanes>;
  const Row alpha = Row::at(update.alpha, 0);
  Row minus_alpha = alpha;
  Row minus_beta = Row::at(update.beta, 0);
  minus_alpha.scale(-1);
  minus_beta.scale(-1);
  for (Index row = rows.begin; row < rows.end; ++row) {
    Row p = Row::at(update.u, row);
    Row s = Row::at(update.w, row);
    Row x = Row::at(update.x, row);
    Row r = Row::at(update.r, row);
    p.add(minus_beta, Row::at(update.p, row));
    s.add(minus_beta, Row::at(update.s, row));
    x.add(alpha, p);
    r.add(minus_alpha, s);
    p.store(update.p, row);
    s.store(update.s, row);
    x.store(update.x, row);
    r.store(update.r, row);
  }
}

template <int Lanes>
void dots_in(const LaneDots dots, Rows rows, double* all_sums) {
  using Row = Wide<Lanes>;
  Row sums[LaneDots::per_lane];
  for (Row& sum : sums) sum = Row::zero();
  for (Index row = rows.begin; row < rows.end; ++row) {
    Row u = Row::at(dots.u, row);
    if (dots.divisor) u.scale(1 / dots.divisor[row]);
    const Row measured = Row::at(dots.measured, row);
    sums[0].add(u, Row::at(dots.r, row));
    sums[1].add(u, Row::at(dots.w, row));
    sums[2].add(u, Row::at(dots.s, row));
    sums[3].add(measured, measured);
  }
  for (int k = 0; k < LaneDots::per_lane; ++k) {
    sums[k].add({1, all_sums + dots.offset}, k);
    sums[k].store(all_sums + dots.offset, k);
  }
}

void combine_wide(const Product& product, Rows rows) {
  (product.lanes == most_lanes ? combine_in<most_lanes> : combine_in<few_lanes>)(product, rows);
}

void scale_wide(const BlockScaling& scaling, Rows rows) {
  (scaling.lanes == most_lanes ? scale_in<most_lanes> : scale_in<few_lanes>)(scaling, rows);
}

void update_wide(const LaneUpdate& update, Rows rows) {
  (update.lanes == most_lanes ? update_in<most_lanes> : update_in<few_lanes>)(update, rows);
}

void dots_wide(const LaneDots& dots, Rows rows, double* sums) {
  (dots.lanes == most_lanes ? dots_in<most_lanes> : dots_in<few_lanes>)(dots, rows, sums);
}

}  // namespace
}  // namespace sstepcg::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace sstepcg::simd {

HWY_EXPORT(combine_wide);
HWY_EXPORT(scale_wide);
HWY_EXPORT(update_wide);
HWY_EXPORT(dots_wide);

void combine_lanes(const Product& product, Rows rows) {
  HWY_DYNAMIC_DISPATCH(combine_wide)(product, rows);
}

void scale_lanes(const BlockScaling& scaling, Rows rows) {
  HWY_DYNAMIC_DISPATCH(scale_wide)(scaling, rows);
}

void update(const LaneUpdate& update, Rows rows) {
  HWY_DYNAMIC_DISPATCH(update_wide)(update, rows);
}

void dots(const LaneDots& dots, Rows rows, Scalar* sums) {
  HWY_DYNAMIC_DISPATCH(dots_wide)(dots, rows, sums);
}

}  // namespace sstepcg::simd
#endif
