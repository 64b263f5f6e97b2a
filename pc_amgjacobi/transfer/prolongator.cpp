#include "pc_amgjacobi/transfer/prolongator.hpp"

#include "kernels/parallel/row_exchange.hpp"
#include "pc_amgjacobi/coarsening/block_sizes.hpp"
#include "pc_amgjacobi/coarsening/small_factor.hpp"

namespace sstepcg {
namespace {

/// A candidate that keeps less of its squared length than this is in the span of those before it.
constexpr Real dependent = 1e-14;

/// A weaker anchor may be rounding, or a small mass term.
constexpr float least_anchor = 0.01F;

/// Minimises over one row of P at a time, subject to the sum of its blocks. At an anchored
/// node that sum takes a relaxation step of its own, which shrinks just the candidates that are
/// held.
template <class B, class K>
class EnergySweep {
 public:
  EnergySweep(const Level& fine, Csr& prolongator, const CsrView& ghost_rows, Index columns, B b,
              K k)
      : fine_(fine),
        p_(prolongator),
        own_rows_(prolongator.view()),
        ghost_rows_(ghost_rows),
        b_(b),
        k_(k),
        slot_of_(columns, 0),
        step_(b * k),
        inverse_(b * b) {}

  void relax(Index node, bool is_anchored) {
    const Index begin = p_.start[node];
    const Index count = p_.start[node + 1] - begin;
    if (count < (is_anchored ? 1 : 2)) return;
    const std::ptrdiff_t area = b_ * k_;
    // Slot 0 takes the terms outside the pattern, and then the part of the step that is not taken.
    gradient_.assign((count + 1) * area, 0);
    for (Index t = 0; t < count; ++t) slot_of_[p_.column[begin + t]] = t + 1;
    fine_.matrix.visit_row(node, [&](Index other, Block entry) {
      if (other < own_rows_.rows) return add_products(entry, own_rows_, other, is_anchored);
      add_products(entry, ghost_rows_, other - own_rows_.rows, is_anchored);
    });

    Scalar* mean = gradient_.data();
    for (std::ptrdiff_t e = 0; e < area; ++e) {
      Scalar sum = 0;
      for (Index t = 1; t <= count; ++t) sum += gradient_[t * area + e];
      mean[e] = (is_anchored ? -gradient_[e] : sum) / static_cast<Real>(count);
    }
    load_inverse(node);
    for (Index t = 0; t < count; ++t) {
      slot_of_[p_.column[begin + t]] = 0;
      for (std::ptrdiff_t e = 0; e < area; ++e) step_[e] = gradient_[(t + 1) * area + e] - mean[e];
      const BlockAt<Scalar> block = p_.block(node, begin + t);
      for (int r = 0; r < b_; ++r) {
        for (int c = 0; c < b_; ++c) {
          for (int q = 0; q < k_; ++q) block(r, q) -= inverse_[r * b_ + c] * step_[c * k_ + q];
        }
      }
    }
  }

 private:
  void add_products(Block entry, const CsrView& p, Index row, bool outside_too) {
    const Index begin = p.start[row];
    const Index end = p.start[row + 1];
    for (Index e = begin; e < end; ++e) {
      const Index slot = slot_of_[p.column[e]];
      if (slot == 0 && !outside_too) continue;
      Factor(block_in(p.value, {b_, k_}, begin, end, e), b_, k_)
          .add_to(gradient_.data() + slot * b_ * k_, entry, b_);
    }
  }

  /// Rows that are not coupled stay zero.
  void load_inverse(std::ptrdiff_t node) {
    const Diagonal& diagonal = fine_.diagonal;
    const Real* coupled = &diagonal.coupled[node * b_];
    for (int r = 0; r < b_; ++r) {
      for (int c = 0; c < b_; ++c) {
        Scalar& entry = inverse_[r * b_ + c] = 0;
        if (coupled[r] == 0) continue;
        entry = b_ == 1 ? 1 / coupled[r] : diagonal.inverse_blocks[(node * b_ + r) * b_ + c];
      }
    }
  }

  const Level& fine_;
  Csr& p_;
  CsrView own_rows_;
  CsrView ghost_rows_;
  B b_;
  K k_;
  HostArray<Index> slot_of_;
  std::vector<Scalar> gradient_;
  std::vector<Scalar> step_;
  std::vector<Scalar> inverse_;
};

/// Calls visit(row, column, values) for each scalar row of each block.
template <class B, class K, class Visit>
void visit_block_rows(Csr& p, B b, K k, Visit visit) {
  vectorised(k, [&] {
    Scalar* values = p.value.data();
    for (Index node = 0; node < p.rows(); ++node) {
      for (int r = 0; r < b; ++r) {
        for (Index e = p.start[node]; e < p.start[node + 1]; ++e, values += k)
          visit(node * b + r, std::ptrdiff_t{p.column[e]}, values);
      }
    }
  });
}

}  // namespace

Csr weigh_candidates(Csr weights, const HostArray<Scalar>& candidates, Shape shape) {
  if (shape.area() == 1) {
    for (Index node = 0; node < weights.rows(); ++node) {
      for (Index e = weights.start[node]; e < weights.start[node + 1]; ++e)
        weights.value[e] *= candidates[node];
    }
    return weights;
  }
  const HostArray<Scalar> weight =
      std::exchange(weights.value, HostArray<Scalar>(weights.column.size() * shape.area()));
  weights.shape = shape;
  Scalar* value = weights.value.data();
  const Scalar* row = candidates.data();
  for (Index node = 0; node < weights.rows(); ++node) {
    for (int r = 0; r < shape.height; ++r, row += shape.width) {
      for (Index e = weights.start[node]; e < weights.start[node + 1]; ++e) {
        for (int q = 0; q < shape.width; ++q) *value++ = weight[e] * row[q];
      }
    }
  }
  return weights;
}

void lower_energy(const Level& fine, const HostArray<float>& anchor, Csr& prolongator,
                  ColumnNumbers& coarse, bool backwards) {
  const Csr ghost_rows = fetch_rows(*fine.halo, prolongator.view(), coarse);
  with_block_sizes(prolongator.shape.height, prolongator.shape.width, [&](auto b, auto k) {
    EnergySweep sweep(fine, prolongator, ghost_rows.view(), coarse.count(), b, k);
    vectorised(k, [&] {
      for (Index n = 0; n < fine.nodes(); ++n) {
        const Index node = backwards ? fine.nodes() - 1 - n : n;
        sweep.relax(node, anchor[node] > least_anchor);
      }
    });
  });
}

Candidates orthonormalise(const Level& fine, Csr& prolongator, const ColumnNumbers& coarse) {
  const int count = prolongator.shape.width;
  const int area = count * count;
  HostArray<Scalar> squares(static_cast<std::size_t>(coarse.count()) * area, 0);
  with_block_sizes(fine.node_size(), count, [&](auto b, auto k) {
    visit_block_rows(prolongator, b, k,
                     [&](Index row, std::ptrdiff_t column, const Scalar* __restrict values) {
                       Scalar* __restrict gram = &squares[column * k * k];
                       for (int i = 0; i < k; ++i) {
                         const Scalar left = fine.diagonal.mass[row] * conjugate(values[i]);
                         for (int j = 0; j < k; ++j) gram[i * k + j] += left * values[j];
                       }
                     });
  });
  const Halo halo(coarse.layout(), coarse.ghosts());
  halo.add_to_owners(squares, area);

  Candidates result{count, HostArray<Scalar>(static_cast<std::size_t>(coarse.own()) * area), false};
  SmallFactor factor(count);
  for (std::ptrdiff_t node = 0; node < coarse.own(); ++node) {
    Scalar* square = &squares[node * area];
    factor.factor([&](int i, int j) { return square[i * count + j]; },
                  [&](int i) { return dependent * std::real(square[i * count + i]); });
    for (int e = 0; e < area; ++e) {
      result.values[node * area + e] = factor.upper()(e / count, e % count);
      square[e] = factor.inverse_of_upper()(e / count, e % count);
    }
  }
  halo.extend(squares, area);

  with_block_sizes(fine.node_size(), count, [&](auto b, auto k) {
    visit_block_rows(prolongator, b, k,
                     [&](Index /*row*/, std::ptrdiff_t column, Scalar* __restrict values) {
                       const Scalar* __restrict inverse = &squares[column * k * k];
                       for (int j = k - 1; j >= 0; --j) {
                         Scalar sum = 0;
                         for (int i = 0; i <= j; ++i) sum += values[i] * inverse[i * k + j];
                         values[j] = sum;
                       }
                     });
  });
  return result;
}

}  // namespace sstepcg
