#include "kernels/cpu/cpu_backend.hpp"

#include <numeric>

#include "kernels/cpu/cpu_matrix.hpp"
#include "kernels/cpu/simd.hpp"
#include "kernels/reference/reference_backend.hpp"

namespace sstepcg {
namespace {

Rows whole_slices(Rows rows) {
  return {rows.begin, rows.end - (rows.end - rows.begin) % slice_rows};
}
Rows last_rows(Rows rows) { return {whole_slices(rows).end, rows.end}; }
bool has_last_rows(Rows rows) { return whole_slices(rows).end < rows.end; }

/// Whole slices go to the SIMD kernels, and the few rows after them to the plain loops.
class CpuBackend final : public ReferenceBackend {
 public:
  const char* name() const override { return simd::instruction_set(); }

  std::unique_ptr<Matrix> pack(const CsrView& own, const CsrView& ghost,
                               Precision precision) override {
    return make_cpu_matrix(own, ghost, precision);
  }

  void combine(const Product& product, Rows rows) override {
    if (product.lanes > 1) return simd::combine_lanes(product, rows);
    simd::combine(product, whole_slices(rows));
    ReferenceBackend::combine(product, last_rows(rows));
  }

  void scale(const BlockScaling& scaling, Rows rows) override {
    if (scaling.lanes > 1) return simd::scale_lanes(scaling, rows);
    if (!simd::scale(scaling, rows)) ReferenceBackend::scale(scaling, rows);
  }

  void update(const BlockUpdate& update, Rows rows) override {
    simd::update(update, whole_slices(rows));
    if (has_last_rows(rows)) ReferenceBackend::update(update, last_rows(rows));
  }

  void update(const FlexibleUpdate& update, Rows rows) override {
    simd::update(update, whole_slices(rows));
    ReferenceBackend::update(update, last_rows(rows));
  }

  void update(const LaneUpdate& update, Rows rows) override { simd::update(update, rows); }

  void reserve_sums(int count) override {
    ReferenceBackend::reserve_sums(count);
    lane_sums_.clear();
  }

  void dots(const Dots& dots, Rows rows) override {
    const std::size_t needed = std::size_t{simd::sum_lanes} * (dots.offset + dots.count());
    if (lane_sums_.size() < needed) lane_sums_.resize(needed, 0);
    simd::dots(dots, whole_slices(rows), lane_sums_.data());
    if (has_last_rows(rows)) ReferenceBackend::dots(dots, last_rows(rows));
    // Summing in stages keeps the rounding error of a long vector near that of a short one.
    constexpr Index rows_per_stage = 16384;
    rows_in_lanes_ += rows.end - rows.begin;
    if (rows_in_lanes_ >= rows_per_stage) fold_lanes();
  }

  void dots(const LaneDots& dots, Rows rows) override { simd::dots(dots, rows, sums_.data()); }

  void collect_sums(Scalar* host, int count) override {
    fold_lanes();
    ReferenceBackend::collect_sums(host, count);
  }

 private:
  void fold_lanes() {
    auto sum = sums_.begin();
    for (auto lanes = lane_sums_.begin(); lanes != lane_sums_.end(); lanes += simd::sum_lanes) {
      *sum++ += std::accumulate(lanes, lanes + simd::sum_lanes, 0.0);
    }
    lane_sums_.clear();
    rows_in_lanes_ = 0;
  }

  Array<Scalar> lane_sums_;
  Index rows_in_lanes_ = 0;
};

}  // namespace

std::unique_ptr<Backend> make_cpu_backend() { return std::make_unique<CpuBackend>(); }

}  // namespace sstepcg
