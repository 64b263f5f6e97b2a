#include "kernels/backend/threaded_backend.hpp"

namespace sstepcg {
namespace {

class ThreadedBackend final : public Backend {
 public:
  explicit ThreadedBackend(std::unique_ptr<Backend> (*make_one)()) : make_one_(make_one) {
    of_part_[0] = make_one();
  }

  const char* name() const override { return first().name(); }
  bool on_host() const override { return true; }
  Index tile_rows() const override { return first().tile_rows(); }

  Buffer allocate(std::size_t count) override { return first().allocate(count); }
  void upload(Scalar* to, const Scalar* host, std::size_t count) override {
    copy_bytes(to, host, count * sizeof(Scalar));
  }
  void fill(Scalar* vector, Real value, std::size_t count) override {
    if (value == 0) return set_bytes(vector, 0, count * sizeof(Scalar));
    first().fill(vector, value, count);
  }
  std::unique_ptr<Matrix> pack(const CsrView& own, const CsrView& ghost,
                               Precision precision) override {
    return first().pack(own, ghost, precision);
  }

  void combine(const Product& product, Rows rows) override {
    share(rows, product.lanes, chunk_rows, [&](Rows some) { first().combine(product, some); });
  }
  void scale(const BlockScaling& scaling, Rows rows) override {
    share(rows, scaling.size * scaling.lanes, chunk_rows * scaling.size,
          [&](Rows some) { first().scale(scaling, some); });
  }
  void interleave(const Interleaving& operation, Rows rows) override {
    share(rows, operation.lanes, chunk_rows,
          [&](Rows some) { first().interleave(operation, some); });
  }

  // The rest come from a pipeline, which has cut its rows into parts already.
  void update(const BlockUpdate& update, Rows rows) override { first().update(update, rows); }
  void update(const FlexibleUpdate& update, Rows rows) override { first().update(update, rows); }
  void update(const LaneUpdate& update, Rows rows) override { first().update(update, rows); }
  void dots(const Dots& dots, Rows rows) override { of_current_part().dots(dots, rows); }
  void dots(const LaneDots& dots, Rows rows) override { of_current_part().dots(dots, rows); }

  void reserve_sums(int count) override {
    part_sums_.resize(count);
    for (const std::unique_ptr<Backend>& part : of_part_) {
      if (part) part->reserve_sums(count);
    }
  }

  void collect_sums(Scalar* host, int count) override {
    first().collect_sums(host, count);
    for (int part = 1; part < most_threads; ++part) {
      if (!of_part_[part]) continue;
      of_part_[part]->collect_sums(part_sums_.data(), count);
      for (int k = 0; k < count; ++k) host[k] += part_sums_[k];
    }
  }

 private:
  /// Any thread may use it for what has no sums.
  Backend& first() const { return *of_part_[0]; }

  Backend& of_current_part() {
    std::unique_ptr<Backend>& own = of_part_[current_part()];
    if (own) return *own;
    std::unique_ptr<Backend> made = make_one_();
    made->reserve_sums(length(part_sums_));
    return *(own = std::move(made));
  }

  template <class Operation>
  static void share(Rows rows, int work_per_row, Index granule, Operation operation) {
    const Index count = rows.end - rows.begin;
    const Parts parts(count, static_cast<Real>(count) * work_per_row, 0, granule);
    if (parts.count() == 1) return operation(rows);
    parts.run([&](const Part& part) {
      operation({rows.begin + part.begin, rows.begin + part.end});
    });
  }

  std::unique_ptr<Backend> (*make_one_)();
  std::array<std::unique_ptr<Backend>, most_threads> of_part_;
  std::vector<Scalar> part_sums_;
};

}  // namespace

std::unique_ptr<Backend> make_threaded(std::unique_ptr<Backend> (*make_one)()) {
  return std::make_unique<ThreadedBackend>(make_one);
}

}  // namespace sstepcg
