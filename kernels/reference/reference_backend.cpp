#include "kernels/reference/reference_backend.hpp"

#include <algorithm>

namespace sstepcg {
namespace {

Scalar row_sum(const CsrView& matrix, Index scalar_row, const Scalar* in, std::ptrdiff_t lanes) {
  const auto [height, width] = matrix.shape;
  const Index row = scalar_row / height;
  const Block strip = matrix.block(row, matrix.start[row]);
  const Scalar* value = strip.first + scalar_row % height * strip.stride;
  Scalar sum = 0;
  for (Index k = matrix.start[row]; k < matrix.start[row + 1]; ++k) {
    for (int c = 0; c < width; ++c) sum += *value++ * in[(matrix.column[k] * width + c) * lanes];
  }
  return sum;
}

class ReferenceMatrix final : public Matrix {
 public:
  ReferenceMatrix(const CsrView& own, const CsrView& ghost)
      : own_(copy_of(own)), ghost_(nonempty_rows(ghost)) {}

  void multiply(const Product& product, Rows rows) const override {
    for (Index row = rows.begin; row < rows.end; ++row) {
      for (int lane = 0; lane < product.lanes; ++lane)
        finish_row(product, row, row_sum(own_.view(), row, product.in + lane, product.lanes), lane);
    }
  }

  void add_ghosts(const Product& product, const Scalar* ghosts) const override {
    const CsrView entries = ghost_.entries.view();
    const int height = entries.shape.height;
    for (Index k = 0; k < entries.scalar_rows(); ++k) {
      const Index row = ghost_.row[k / height] * height + k % height;
      for (int lane = 0; lane < product.lanes; ++lane)
        add_to_row(product, row, product.alpha * row_sum(entries, k, ghosts + lane, product.lanes),
                   lane);
    }
  }

  bool is_exact() const override { return true; }
  const char* form() const override { return "compressed rows"; }

 private:
  Csr own_;
  SparseRows ghost_;
};

}  // namespace

Buffer ReferenceBackend::allocate(std::size_t count) {
  const std::size_t bytes = count * sizeof(Scalar);
  return {static_cast<Scalar*>(allocate_host(bytes)),
          [bytes](Scalar* memory) { release_host(memory, bytes); }};
}

void ReferenceBackend::upload(Scalar* to, const Scalar* host, std::size_t count) {
  std::copy_n(host, count, to);
}

void ReferenceBackend::fill(Scalar* vector, Real value, std::size_t count) {
  std::fill_n(vector, count, value);
}

std::unique_ptr<Matrix> ReferenceBackend::pack(const CsrView& own, const CsrView& ghost,
                                               Precision /*precision*/) {
  return std::make_unique<ReferenceMatrix>(own, ghost);
}

void ReferenceBackend::combine(const Product& product, Rows rows) {
  const Scalar* in = product.in + std::ptrdiff_t{rows.begin} * product.lanes;
  for (Index row = rows.begin; row < rows.end; ++row) {
    for (int lane = 0; lane < product.lanes; ++lane) finish_row(product, row, *in++, lane);
  }
}

void ReferenceBackend::scale(const BlockScaling& scaling, Rows rows) {
  const std::ptrdiff_t size = scaling.size;
  const std::ptrdiff_t lanes = scaling.lanes;
  Product rest{scaling.out, scaling.weight, nullptr, scaling.first};
  rest.lanes = scaling.lanes;
  std::vector<Scalar> in(size * lanes);
  for (Index row = rows.begin; row < rows.end; ++row) {
    if (row % size == 0) std::copy_n(scaling.in + row * lanes, in.size(), in.begin());
    for (int lane = 0; lane < lanes; ++lane) {
      Scalar sum = 0;
      for (int c = 0; c < size; ++c) sum += scaling.blocks[row * size + c] * in[c * lanes + lane];
      finish_row(rest, row, sum, lane);
    }
  }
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

void ReferenceBackend::update(const LaneUpdate& update, Rows rows) {
  for (std::ptrdiff_t row = rows.begin, at = row * update.lanes; row < rows.end; ++row) {
    for (int lane = 0; lane < update.lanes; ++lane, ++at) {
      update.p[at] = update.u[at] - update.beta[lane] * update.p[at];
      update.s[at] = update.w[at] - update.beta[lane] * update.s[at];
      update.x[at] += update.alpha[lane] * update.p[at];
      update.r[at] -= update.alpha[lane] * update.s[at];
    }
  }
}

void ReferenceBackend::interleave(const Interleaving& operation, Rows rows) {
  const std::ptrdiff_t lanes = operation.lanes;
  for (Index first = rows.begin; first < rows.end; first += chunk_rows) {
    const Index end = std::min(first + chunk_rows, rows.end);
    for (int lane = 0; lane < lanes; ++lane) {
      Scalar* wide = operation.wide + lane;
      Scalar* column = operation.columns[lane];
      if (operation.direction == Interleaving::to_wide) {
        for (Index row = first; row < end; ++row) wide[row * lanes] = column ? column[row] : 0;
      } else if (column) {
        for (Index row = first; row < end; ++row) column[row] = wide[row * lanes];
      }
    }
  }
}

void ReferenceBackend::dots(const LaneDots& dots, Rows rows) {
  for (std::ptrdiff_t row = rows.begin, at = row * dots.lanes; row < rows.end; ++row) {
    for (int lane = 0; lane < dots.lanes; ++lane, ++at) {
      const Scalar u = conjugate(dots.u[at]) / (dots.divisor ? std::real(dots.divisor[row]) : 1);
      const Scalar terms[] = {u * dots.r[at], u * dots.w[at], u * dots.s[at],
                              std::norm(dots.measured[at])};
      for (int k = 0; k < LaneDots::per_lane; ++k)
        sums_[dots.offset + k * dots.lanes + lane] += terms[k];
    }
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
