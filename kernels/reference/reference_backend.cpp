#include "kernels/reference/reference_backend.hpp"

#include <algorithm>

namespace sstepcg {
namespace {

Scalar row_sum(const Csr& matrix, Index row, const Scalar* in) {
  Scalar sum = 0;
  for (Index k = matrix.start[row]; k < matrix.start[row + 1]; ++k) {
    sum += matrix.value[k] * in[matrix.column[k]];
  }
  return sum;
}

class ReferenceMatrix final : public Matrix {
 public:
  ReferenceMatrix(const CsrView& own, const CsrView& ghost)
      : own_(copy_of(own)), ghost_(nonempty_rows(ghost)) {}

  void multiply(const Product& product, Rows rows) const override {
    for (Index row = rows.begin; row < rows.end; ++row) {
      finish_row(product, row, row_sum(own_, row, product.in));
    }
  }

  void add_ghosts(const Product& product, const Scalar* ghosts) const override {
    add_sparse_rows(ghost_, product, ghosts);
  }

 private:
  Csr own_;
  SparseRows ghost_;
};

}  // namespace

void add_sparse_rows(const SparseRows& matrix, const Product& product, const Scalar* in) {
  for (Index k = 0; k < matrix.entries.rows(); ++k) {
    const Index row = matrix.row[k];
    const Scalar sum = product.alpha * row_sum(matrix.entries, k, in);
    product.out[row] += product.diagonal ? product.diagonal[row] * sum : sum;
  }
}

Buffer ReferenceBackend::allocate(std::size_t count) {
  const std::size_t bytes = count * sizeof(Scalar);
  return {static_cast<Scalar*>(allocate_host(bytes)),
          [bytes](Scalar* memory) { release_host(memory, bytes); }};
}

void ReferenceBackend::upload(Scalar* to, const Scalar* host, std::size_t count) {
  std::copy_n(host, count, to);
}

void ReferenceBackend::fill(Scalar* vector, Real value, Index count) {
  std::fill_n(vector, count, value);
}

std::unique_ptr<Matrix> ReferenceBackend::pack(const CsrView& own, const CsrView& ghost,
                                               Precision /*precision*/) {
  return std::make_unique<ReferenceMatrix>(own, ghost);
}

void ReferenceBackend::combine(const Product& product, Rows rows) {
  for (Index row = rows.begin; row < rows.end; ++row) finish_row(product, row, product.in[row]);
}

void ReferenceBackend::update(const BlockUpdate& update, Rows rows) {
  const Columns columns = update.all_columns();
  const int inputs = update.inputs();
  const int previous = length(update.previous);
  const auto mix = [&](Index row, int output, int terms) {
    Scalar sum = 0;
    for (int i = 0; i < terms; ++i)
      sum += columns[i][row] * update.coefficients[i + output * inputs];
    return sum;
  };
  for (Index row = rows.begin; row < rows.end; ++row) {
    for (int j = length(update.fresh) - 1; j >= 0; --j) {
      update.fresh[j][row] = mix(row, j, previous + j + 1);
    }
    const Scalar step = mix(row, length(update.fresh), inputs);
    if (update.step) update.step[row] = step;
    update.sum[row] += update.sum_weight * step;
  }
}

void ReferenceBackend::update(const FlexibleUpdate& update, Rows rows) {
  const bool first = update.beta == Scalar{0};
  for (Index row = rows.begin; row < rows.end; ++row) {
    update.p[row] = first ? update.u[row] : update.u[row] - update.beta * update.p[row];
    update.s[row] = first ? update.w[row] : update.w[row] - update.beta * update.s[row];
    update.x[row] += update.alpha * update.p[row];
    update.r[row] -= update.alpha * update.s[row];
  }
}

void ReferenceBackend::reserve_sums(int count) { sums_.assign(count, 0); }

void ReferenceBackend::dots(const Dots& dots, Rows rows) {
  for (int i = 0; i < length(dots.left); ++i) {
    for (int j = dots.first_needed_column(i); j < length(dots.right); ++j) {
      Scalar sum = 0;
      for (Index row = rows.begin; row < rows.end; ++row) {
        const Scalar term = conjugate(dots.left[i][row]) * dots.right[j][row];
        sum += dots.divisor ? term / std::real(dots.divisor[row]) : term;
      }
      sums_[dots.offset + i + j * length(dots.left)] += sum;
    }
  }
}

void ReferenceBackend::collect_sums(Scalar* host, int count) {
  std::copy_n(sums_.begin(), count, host);
  std::fill_n(sums_.begin(), count, 0);
}

}  // namespace sstepcg
