// The passes that turn the weights into a prolongator. Its blocks are b × k.
#pragma once

#include "kernels/sparse/block_sizes.hpp"
#include "kernels/sparse/rearrange.hpp"

namespace sstepcg {

/// `blocks` may be the weights' own values if the blocks are scalars.
ANYWHERE void weigh_row(Index node, const CsrView& weights, const Scalar* candidates, Shape shape,
                        Scalar* blocks) {
  const Index begin = weights.start[node];
  const Index end = weights.start[node + 1];
  blocks += begin * shape.area();
  candidates += node * shape.area();
  for (int r = 0; r < shape.height; ++r, candidates += shape.width) {
    for (Index e = begin; e < end; ++e) {
      const Scalar weight = weights.value[e];
      for (int q = 0; q < shape.width; ++q) *blocks++ = weight * candidates[q];
    }
  }
}

struct EnergySweep {
  SplitRows matrix;
  const Real* coupled;
  const Scalar* inverse_blocks;
  const float* anchor;
  CsrView p;
  CsrView p_of_ghosts;
  Places places;
  /// For a row's blocks, and one more.
  Scratch<Scalar> scratch;
  Real damping;
  /// P's own values for Gauss–Seidel, or a copy of them for Jacobi.
  Scalar* lowered;
};

/// Minimises over one row of P, subject to the sum of its blocks. At an anchored node that sum
/// takes a relaxation step of its own, which shrinks just the candidates that are held.
template <class B, class K>
ANYWHERE void lower_row_energy(Index node, const EnergySweep& sweep, B b, K k) {
  // A weaker anchor may be rounding, or a small mass term.
  constexpr float least_anchor = 0.01F;
  const CsrView& p = sweep.p;
  const bool is_anchored = sweep.anchor[node] > least_anchor;
  const Index begin = p.start[node];
  const Index count = p.row_length(node);
  if (count < (is_anchored ? 1 : 2)) return;

  // Slot 0 takes the terms outside the pattern, and then the part of the step that is not taken.
  const std::ptrdiff_t area = b * k;
  Scalar* gradient = sweep.scratch.at((std::ptrdiff_t{begin} + node) * area);
  for (std::ptrdiff_t e = 0; e < (count + 1) * area; ++e) gradient[e] = 0;
  for (Index t = 0; t < count; ++t) sweep.places.set(p.column[begin + t], t);
  sweep.matrix.visit_row(node, [&](Index other, Block entry) {
    const CsrView& rows = other < p.rows ? p : sweep.p_of_ghosts;
    const Index* start = rows.start + (other < p.rows ? other : other - p.rows);
    for (Index e = start[0], first = e, end = start[1]; e < end; ++e) {
      const Index slot = 1 + sweep.places.find(rows.column[e], count,
                                               [&](Index t) { return p.column[begin + t]; });
      if (slot == 0 && !is_anchored) continue;
      Factor<B, K>(block_in(rows.value, {b, k}, first, end, e), b, k)
          .add_to(gradient + slot * area, entry, b);
    }
  });
  for (std::ptrdiff_t e = 0; e < area; ++e) {
    Scalar sum = 0;
    for (Index t = 1; t <= count; ++t) sum += gradient[t * area + e];
    const Scalar mean = (is_anchored ? -gradient[e] : sum) / static_cast<Real>(count);
    for (Index t = 1; t <= count; ++t) gradient[t * area + e] -= mean;
  }

  for (Index t = 0; t < count; ++t) {
    sweep.places.set(p.column[begin + t], absent);
    const BlockAt<Scalar> block = block_in(sweep.lowered, {b, k}, begin, begin + count, begin + t);
    for (int r = 0; r < b; ++r) {
      const std::ptrdiff_t row = std::ptrdiff_t{node} * b + r;
      // Rows that are not coupled stay zero.
      if (sweep.coupled[row] == 0) continue;
      for (int c = 0; c < b; ++c) {
        const Scalar weight =
            sweep.damping * (b == 1 ? 1 / sweep.coupled[row] : sweep.inverse_blocks[row * b + c]);
        for (int q = 0; q < k; ++q) block(r, q) -= weight * gradient[(t + 1) * area + c * k + q];
      }
    }
  }
}

/// Adds to the upper triangle of each aggregate's Gram matrix. With no mass, it is the plain one.
template <class B, class K>
ANYWHERE void add_squares(Index item, const ByColumns& p, const Real* mass, Scalar* squares, B b,
                          K k) {
  p.visit(item, [&](Index node, Index column, Block block) {
    Scalar* __restrict gram = squares + std::ptrdiff_t{column} * k * k;
    for (int r = 0; r < b; ++r) {
      const Scalar* __restrict values = &block(r, 0);
      const Real weight = mass ? std::abs(mass[node * b + r]) : 1;
      for (int i = 0; i < k; ++i) {
        const Scalar left = weight * conjugate(values[i]);
        for (int j = i; j < k; ++j) gram[i * k + j] += left * values[j];
      }
    }
  });
}

/// Factors an aggregate's Gram matrix as RᴴR, and replaces it with R⁻¹. A candidate in the span of
/// those before it leaves zeros in its row of R and its column of R⁻¹, which LAPACK cannot do.
ANYWHERE void factor_squares(Index node, int k, Scalar* squares, Scalar* factors) {
  // The share of its squared length that such a candidate keeps.
  constexpr Real dependent = 1e-14;
  const BlockAt<Scalar> square{squares + std::ptrdiff_t{node} * k * k, k};
  const BlockAt<Scalar> upper{factors + std::ptrdiff_t{node} * k * k, k};
  for (int i = 0; i < k; ++i) {
    for (int j = 0; j < i; ++j) upper(i, j) = square(i, j) = 0;
    for (int j = i; j < k; ++j) {
      upper(i, j) = square(i, j);
      for (int m = 0; m < i; ++m) upper(i, j) -= conjugate(upper(m, i)) * upper(m, j);
    }
    const Real pivot = std::real(upper(i, i));
    const Real scale = pivot > dependent * std::real(square(i, i)) ? 1 / std::sqrt(pivot) : 0;
    for (int j = i; j < k; ++j) upper(i, j) *= scale;
    square(i, i) = scale;
    for (int r = 0; r < i; ++r) {
      Scalar sum = 0;
      for (int m = r; m < i; ++m) sum += square(r, m) * upper(m, i);
      square(r, i) = -sum * scale;
    }
  }
}

template <class B, class K>
ANYWHERE void divide_by_factors(Index node, RowWriter p, const Scalar* inverses, B b, K k) {
  Scalar* __restrict values = p.value + std::ptrdiff_t{p.start[node]} * b * k;
  for (int r = 0; r < b; ++r) {
    for (Index e = p.start[node]; e < p.start[node + 1]; ++e, values += k) {
      const Scalar* __restrict inverse = inverses + std::ptrdiff_t{p.column[e]} * k * k;
      for (int j = k - 1; j >= 0; --j) {
        Scalar sum = 0;
        for (int i = 0; i <= j; ++i) sum += values[i] * inverse[i * k + j];
        values[j] = sum;
      }
    }
  }
}

/// An item is a scalar row of Pᴴ.
ANYWHERE void sum_mass(Index row, const CsrView& r, const Real* mass, Real* sums) {
  const int b = r.shape.width;
  const Index node = r.shape.height == 1 ? row : row / r.shape.height;
  const auto q = static_cast<int>(row - node * r.shape.height);
  Real sum = 0;
  r.visit_row(node, [&](Index column, Block block) {
    for (int c = 0; c < b; ++c) sum += squared(block(q, c)) * mass[column * b + c];
  });
  sums[row] = sum;
}

}  // namespace sstepcg
