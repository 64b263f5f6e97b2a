#include "kernels/cpu/cpu_matrix.hpp"

#include <optional>
#include <stdexcept>
#include <variant>

#include "kernels/cpu/simd.hpp"
#include "kernels/cpu/wavefront.hpp"
#include "kernels/reference/reference_backend.hpp"

namespace sstepcg {
namespace {

void store(const CsrView& matrix, Precision precision, WindowedMatrix& packed) {
  const bool exact = precision.single_scale == 0 || precision.prefers_exact;
  packed.trailing.resize(exact ? packed.leading.size() : 0);
  (packed.has_panels ? store_panels : store_sorted_rows)(matrix, packed);
  trim(packed.leading);
  trim(packed.trailing);
}

WindowedMatrix in_windows(const CsrView& matrix, Precision precision) {
  WindowedMatrix packed =
      suits_panels(matrix) ? lay_out_panels(matrix) : lay_out_sorted_rows(matrix);
  store(matrix, precision, packed);
  return packed;
}

template <class Form>
void multiply_in(const Form& matrix, const Product& product, Rows rows) {
  if (product.lanes > 1) return simd::multiply_lanes(matrix, product, rows);
  simd::multiply(matrix, product, rows);
}

class CpuMatrix final : public Matrix {
 public:
  CpuMatrix(const CsrView& own, const CsrView& ghost, Precision precision)
      : rows_(own.scalar_rows()), shape_(own.shape), entries_(static_cast<Real>(own.values())) {
    if (!suits_panels(own) && suits_slices(own)) {
      own_ = slice(own, precision);
    } else {
      own_ = in_windows(own, precision);
    }
    const SparseRows nonempty = nonempty_rows(ghost);
    ghost_ = in_windows(nonempty.entries.view(), precision);
    append_scalar_rows(nonempty.row, shape_.height, ghost_rows_);
  }

  void multiply(const Product& product, Rows rows) const override {
    std::visit([&](const auto& own) { multiply_in(own, product, rows); }, own_);
  }

  void add_ghosts(const Product& product, const Scalar* ghosts) const override {
    ghost_sums_.resize(ghost_rows_.size() * product.lanes);
    Product sums{ghost_sums_.data(), product.alpha, ghosts};
    sums.may_round = product.may_round;
    sums.lanes = product.lanes;
    multiply_in(ghost_, sums, {0, ghost_.rows});
    const Scalar* sum = sums.out;
    for (const Index row : ghost_rows_) {
      for (int lane = 0; lane < product.lanes; ++lane) add_to_row(product, row, *sum++, lane);
    }
  }

  bool is_exact() const override {
    if (const auto* sliced = std::get_if<SlicedMatrix>(&own_))
      return (sliced->single_values.empty() || !sliced->values.empty()) && !ghost_.trailing.empty();
    return !ghost_.trailing.empty();
  }

  bool refresh(const CsrView& own, const CsrView& ghost, Precision precision) override {
    if (auto* sliced = std::get_if<SlicedMatrix>(&own_)) {
      const std::vector<std::int32_t> bands = sliced->symmetric.bands;
      slice_again(own, precision, *sliced);
      // The bands read more of the vector than the pattern does.
      if (sliced->symmetric.bands != bands) wavefront_.reset();
    } else {
      store(own, precision, std::get<WindowedMatrix>(own_));
    }
    store(nonempty_rows(ghost).entries.view(), precision, ghost_);
    return true;
  }

  const char* form() const override {
    const auto* windowed = std::get_if<WindowedMatrix>(&own_);
    return !windowed ? "stencil slices" : windowed->has_panels ? "dense panels" : "sorted rows";
  }

  const Schedule* schedule(int products, const std::vector<Index>& shared_rows) override {
    if (!wavefront_) {
      std::vector<Index> boundary = ghost_rows_;
      append_scalar_rows(shared_rows, shape_.width, boundary);
      wavefront_.emplace(Parts(rows_, entries_),
                         std::visit([](const auto& own) { return chunk_graph(own); }, own_),
                         boundary);
    }
    return wavefront_->schedule(products);
  }

 private:
  template <class List>
  static void append_scalar_rows(const List& rows, int height, std::vector<Index>& list) {
    for (const Index row : rows) {
      for (int r = 0; r < height; ++r) list.push_back(row * height + r);
    }
  }

  Index rows_;
  Shape shape_;
  Real entries_;
  std::variant<SlicedMatrix, WindowedMatrix> own_;
  /// Only the rows that have ghosts.
  WindowedMatrix ghost_;
  std::vector<Index> ghost_rows_;
  mutable Array<Scalar> ghost_sums_;
  std::optional<Wavefront> wavefront_;
};

}  // namespace

std::unique_ptr<Matrix> make_cpu_matrix(const CsrView& own, const CsrView& ghost,
                                        Precision precision) {
  const std::int64_t columns = std::int64_t{std::max(own.columns, ghost.columns)} * own.shape.width;
  if (std::max<std::int64_t>(own.scalar_rows(), columns) > INT32_MAX - chunk_rows)
    throw std::length_error("too many rows on one rank: use more ranks");
  return std::make_unique<CpuMatrix>(own, ghost, precision);
}

}  // namespace sstepcg
