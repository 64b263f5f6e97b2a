// The passes that read a level's entries by scalar rows.
#pragma once

#include "kernels/sparse/prefetch.hpp"
#include "pc_amgjacobi/level/shares.hpp"

namespace sstepcg {

/// What survey_rows() tallies. A row is named by minus its number, so that the first is the most.
struct Survey {
  enum Sum {
    loose,
    badly_scaled,
    unbalanced,
    net_deficit,
    empty,
    faint,
    live,
    signs,
    values,
    stiff,
    undominated,
    severed
  };
  enum Most {
    largest_sum,
    minus_least_diagonal,
    not_finite,
    zero_diagonal,
    longest,
    ghosts,
    threads
  };
};

/// With this share of the diagonal in the row sums, Jacobi's condition number is about 50, and its
/// cheap steps gain digits as quickly as a cycle's.
constexpr Real ruling_mass = 0.03;

struct EntrySums {
  Real plain = 0;
  Real magnitude = 0;

  ANYWHERE void add(Scalar entry) {
    plain += std::real(entry);
    magnitude += std::abs(entry);
  }

  ANYWHERE void add(const CsrView& part, Index node, int r) {
    const std::ptrdiff_t count = std::ptrdiff_t{part.row_length(node)} * part.shape.width;
    const Scalar* value = part.value + part.start[node] * part.shape.area() + r * count;
    for (std::ptrdiff_t k = add_pairs(value, count); k < count; ++k) add(value[k]);
  }

  /// The same for two entries at a time, on the host. Returns how many it has taken.
  ANYWHERE std::ptrdiff_t add_pairs([[maybe_unused]] const Scalar* value,
                                    [[maybe_unused]] std::ptrdiff_t count) {
    std::ptrdiff_t k = 0;
#if !defined(PETSC_USE_COMPLEX) && !defined(__CUDACC__)
    using Pair = double __attribute__((vector_size(2 * sizeof(double))));
    using Bits = std::int64_t __attribute__((vector_size(sizeof(Pair))));
    constexpr std::ptrdiff_t lookahead = 256;
    Pair sums[2] = {};
    for (; k + 2 <= count; k += 2) {
      prefetch(value + k + lookahead);
      const Pair pair = {value[k], value[k + 1]};
      sums[0] += pair;
      sums[1] += reinterpret_cast<Pair>(reinterpret_cast<Bits>(pair) & INT64_MAX);
    }
    plain += sums[0][0] + sums[0][1];
    magnitude += sums[1][0] + sums[1][1];
#endif
    return k;
  }
};

/// The block's first entry is null if the node has none.
ANYWHERE Block diagonal_block(const CsrView& own, Index node) {
  // A stencil has it in the middle.
  const Index middle = own.start[node] + own.row_length(node) / 2;
  if (own.row_length(node) > 0 && own.column[middle] == node) return own.block(node, middle);
  for (Index k = own.start[node], end = own.start[node + 1]; k < end; ++k) {
    if (own.column[k] == node) return own.block(node, k);
  }
  return {nullptr, 0};
}

struct SurveyedRows {
  /// 0 for a null row.
  Real* diagonal;
  /// Σⱼ|aᵢⱼ|
  Scalar* magnitude;
  Real* mass;
  GradeWord* couplings;
  std::int16_t* anchors;
  /// The finest level's mass is its diagonal.
  bool is_finest;
};

ANYWHERE void survey_rows(Index node, Tally& tally, const SplitRows& matrix, Index first_row,
                          SurveyedRows out) {
  // An M-matrix's rows add up to twice their diagonal at most. Far more suggests bad scaling.
  constexpr Real loose_bound = 2.1;
  constexpr Real badly_scaled_bound = 4;
  // A row sum this far on the wrong side of zero, beside the diagonal, is not rounding.
  constexpr Real imbalance = 1e-3;
  // The diagonal has about half of a row's magnitude, so this is most of its couplings.
  constexpr Real severing_share = 0.35;
  constexpr Real faint_energy = 1e-8;

  const int size = matrix.own.shape.height;
  prefetch(matrix.own.column + matrix.own.start[lesser(node + 16, matrix.own.rows)]);
  const Block block = diagonal_block(matrix.own, node);
  tally.reach(Survey::longest, static_cast<Real>(matrix.row_length(node)));
  for (int r = 0; r < size; ++r) {
    const Index row = node * size + r;
    const Real diagonal = block.first ? std::real(block(r, r)) : 0;
    const Real inverse = diagonal != 0 ? 1 / diagonal : 0;
    const Real entry = std::abs(diagonal);
    Real share = diagonal != 0 ? 1 : 0;
    const std::ptrdiff_t first = first_share(matrix, node, r);
    EntrySums sums;
    RowGrader grader{out.couplings + first / grades_in_word, inverse};
    const auto read = [&](const CsrView& part) {
      if (!is_in_words(matrix)) return sums.add(part, node, r);
      grader.add(part, node, r, [&](Scalar value) { sums.add(value); });
    };
    read(matrix.own);
    const Real own_magnitude = sums.magnitude;
    if (matrix.has_ghosts) read(matrix.ghost);
    const int anchor = is_in_words(matrix)
                           ? grader.finish()
                           : grade_row(matrix, node, r, inverse, sums.plain,
                                       reinterpret_cast<Grade*>(out.couplings) + first);
    out.anchors[row] = static_cast<std::int16_t>(anchor);
    if (out.is_finest) {
      out.mass[row] = diagonal;
    } else {
      share = out.mass[row] != 0 ? diagonal / out.mass[row] : 0;
    }
    out.magnitude[row] = sums.magnitude;
    out.diagonal[row] = share > null_fraction ? diagonal : 0;

    const Real name = -static_cast<Real>(first_row + row);
    if (!(sums.magnitude < HUGE_VAL)) tally.reach(Survey::not_finite, name);
    if (diagonal == 0 && sums.magnitude != 0) tally.reach(Survey::zero_diagonal, name);
    tally.reach(Survey::largest_sum, sums.magnitude);
    if (!(share > null_fraction)) {
      tally.sum[Survey::empty] += 1;
      continue;
    }
    const Real excess = sums.plain * inverse;
    tally.count(Survey::unbalanced, excess < -imbalance);
    // Rows that nearly stand alone add no surplus.
    tally.sum[Survey::net_deficit] +=
        2 * greater(-excess, 0.0) - (sums.magnitude > 1.5 * entry ? greater(excess, 0.0) : 0);
    tally.count(Survey::stiff, excess < ruling_mass);
    tally.count(Survey::undominated, sums.magnitude > (2 - ruling_mass) * entry);
    tally.count(Survey::loose, sums.magnitude > loose_bound * entry);
    tally.count(Survey::badly_scaled, sums.magnitude > badly_scaled_bound * entry);
    tally.count(Survey::severed, own_magnitude < (1 - severing_share) * sums.magnitude);
    tally.count(Survey::faint, share < faint_energy);
    tally.sum[Survey::live] += 1;
    tally.sum[Survey::signs] += std::copysign(1.0, diagonal);
    tally.reach(Survey::minus_least_diagonal, -entry);
  }
}

/// With N the couplings over the diagonal, `pairs` and `triangles` add to the traces of N² and N³.
/// No signs or scales of the unknowns change those, and a Laplacian's triangles are never positive.
struct SignSums {
  enum { rows, mixed_rows, pairs, triangles };
};

/// Only the mixed rows add to those, unless it `weighs_all`.
ANYWHERE void sample_signs(Index sample, Tally& tally, const SplitRows& matrix, const Real* coupled,
                           bool weighs_all) {
  constexpr Index longest = 128;
  const CsrView& own = matrix.own;
  const Index row = sampled(sample, own.rows);
  if (coupled[row] == 0) return;
  Real positive = 0;
  Real negative = 0;
  matrix.visit_row(row, [&](Index column, Block entry) {
    const Real coupling = column != row ? std::real(*entry.first) / coupled[row] : 0;
    positive = greater(positive, coupling);
    negative = greater(negative, -coupling);
  });
  const bool is_mixed = positive > 0.99 * negative;
  tally.count(SignSums::rows, true);
  tally.count(SignSums::mixed_rows, is_mixed);
  if (!(is_mixed || weighs_all) || own.row_length(row) > longest) return;

  const auto share = [&](Index column, Block entry) {
    return column != row && coupled[column] != 0 ? *entry.first / coupled[column] : Scalar{0};
  };
  own.visit_row(row, [&](Index j, Block to_j) {
    tally.sum[SignSums::pairs] += std::real(share(j, to_j) * conjugate(*to_j.first)) / coupled[row];
    if (own.row_length(j) > longest) return;
    own.visit_row(j, [&](Index k, Block across) {
      for (Index e = own.start[row]; e < own.start[row + 1] && k != j; ++e) {
        if (own.column[e] != k) continue;
        tally.sum[SignSums::triangles] +=
            std::real(share(j, to_j) * *across.first * conjugate(share(k, own.block(row, e)))) /
            coupled[row];
      }
    });
  });
}

/// Σⱼ|aᵢⱼ|·weightⱼ for one scalar row. The weights are followed by those of the ghosts.
ANYWHERE Real weighted_magnitude(const SplitRows& matrix, Index node, int r, const Real* weights) {
  const int size = matrix.own.shape.width;
  Real sum = 0;
  matrix.visit_row(node, [&](Index column, Block block) {
    if (size == 1) {
      sum += std::abs(*block.first) * weights[column];
      return;
    }
    for (int c = 0; c < size; ++c) sum += std::abs(block(r, c)) * weights[column * size + c];
  });
  return sum;
}

/// A row that stands alone ties nothing.
ANYWHERE void mark_negative(Index row, const Real* diagonal, const Scalar* magnitude, Real* marks) {
  marks[row] = diagonal[row] < 0 && std::real(magnitude[row]) > -diagonal[row] ? 1 : 0;
}

/// Names the first positive row that is tied to a marked one.
ANYWHERE void find_conflict(Index row, Tally& tally, const SplitRows& matrix, Index first_row,
                            const Real* diagonal, const Real* marks) {
  const int size = matrix.own.shape.height;
  if (diagonal[row] > 0 && weighted_magnitude(matrix, row / size, row % size, marks) > 0)
    tally.reach(0, -static_cast<Real>(first_row + row));
}

ANYWHERE void invert_root(Index row, const Real* diagonal, Real* scale) {
  scale[row] = diagonal[row] == 0 ? 0 : 1 / std::sqrt(std::abs(diagonal[row]));
}

/// Gauss and Jordan's elimination, in place, in the form that keeps the block Hermitian. It drops
/// a direction whose pivot is lost in the rounding of its mass, and returns the least of the others
/// over its diagonal entry. LAPACK has no such routine, and its call would cost more than the work.
ANYWHERE Real invert_block(Scalar* block, int size, const Real* diagonal, const Real* mass) {
  const auto at = [=](int i, int j) -> Scalar& { return block[i * size + j]; };
  Real least_pivot = 1;
  for (int k = 0; k < size; ++k) {
    const Real pivot = std::real(at(k, k));
    const bool is_kept = diagonal[k] != 0 && pivot / (null_fraction * mass[k]) > 1;
    if (is_kept) least_pivot = lesser(least_pivot, pivot / diagonal[k]);
    const Real inverse = is_kept ? 1 / pivot : 0;
    for (int i = 0; i < size; ++i) {
      const Scalar factor = at(i, k) * inverse;
      for (int j = 0; j <= i; ++j) {
        if (i != k && j != k) at(j, i) = conjugate(at(i, j) -= factor * at(k, j));
      }
    }
    for (int i = 0; i < size; ++i) at(k, i) = conjugate(at(i, k) *= inverse);
    at(k, k) = -inverse;
  }
  for (int k = 0; k < size * size; ++k) block[k] = -block[k];
  return least_pivot;
}

/// What bound_rows() works with. It overwrites the survey's diagonal and magnitudes.
struct RowBounds {
  enum Sum { coupled_rows, delicate_blocks };

  Real* coupled;
  Scalar* inverse_bound;
  /// Null if the level has no blocks to invert.
  Scalar* inverse_blocks;
  const Real* mass;
  /// Optional: 1/√|aᵢᵢ|, with the ghosts'. Σⱼ|aᵢⱼ|·√(aᵢᵢ/aⱼⱼ) bounds A as Σⱼ|aᵢⱼ| does, whatever
  /// the units of the unknowns.
  const Real* scale;
  Real dominance;
  Real inverse_of_null_rows;
  /// The share of its mass that is added to each bound.
  Real margin;
};

ANYWHERE void bound_rows(Index node, Tally& tally, const SplitRows& matrix, RowBounds rows) {
  // A block with a smaller pivot could lose its definiteness when its entries are rounded.
  constexpr Real roundable_pivot = 1e-4;
  const int size = matrix.own.shape.height;
  const std::ptrdiff_t first = std::ptrdiff_t{node} * size;
  Real* coupled = rows.coupled + first;
  Scalar* inverse_bound = rows.inverse_bound + first;
  for (int r = 0; r < size; ++r) {
    const Real diagonal = coupled[r];
    const Real magnitude = std::real(inverse_bound[r]);
    // With blocks, the bound matters only for a row that may dominate.
    const bool needs_bound =
        !rows.inverse_blocks || magnitude <= (1 + rows.dominance) * std::abs(diagonal);
    const Real bound = rows.scale && diagonal != 0 && needs_bound
                           ? weighted_magnitude(matrix, node, r, rows.scale) / rows.scale[first + r]
                           : magnitude;
    const Real margin = rows.margin * std::abs(rows.mass[first + r]);
    inverse_bound[r] =
        diagonal == 0 ? rows.inverse_of_null_rows : std::copysign(1 / (bound + margin), diagonal);
    // A row must dominate both as it stands and free of scaling: the first misleads where unknowns
    // have units of their own, and the second beside stiff neighbours.
    if (greater(bound, magnitude) <= (1 + rows.dominance) * std::abs(diagonal)) coupled[r] = 0;
    tally.count(RowBounds::coupled_rows, coupled[r] != 0);
  }
  if (!rows.inverse_blocks) return;

  // Rows that are not coupled keep just their own diagonal entry.
  const Block entries = diagonal_block(matrix.own, node);
  const BlockAt<Scalar> block{rows.inverse_blocks + first * size, size};
  for (int r = 0; r < size; ++r) {
    for (int c = r; c < size; ++c) {
      block(r, c) = coupled[r] != 0 && coupled[c] != 0 ? entries(r, c) : 0;
      block(c, r) = conjugate(block(r, c));
    }
  }
  tally.count(RowBounds::delicate_blocks,
              invert_block(block.first, size, coupled, rows.mass + first) < roundable_pivot);
  for (int r = 0; r < size; ++r) {
    if (coupled[r] == 0) block(r, r) = inverse_bound[r];
  }
}

/// Two Chebyshev sweeps that share their ghosts multiply a mode by at most 1.25 + 3.2·g, where g is
/// the largest share of a row's bound that lies in ghosts. Under 2 they converge, and the cycle is
/// definite. So a row with a larger share gets a larger bound.
ANYWHERE void limit_ghost_share(Index row, const CsrView& ghost, Scalar* inverse_bound) {
  constexpr Real largest_share = 0.2;
  Real sum = 0;
  ghost.visit_row(row, [&](Index /*column*/, Block entry) { sum += std::abs(*entry.first); });
  const Real share = sum * std::abs(inverse_bound[row]);
  if (share > largest_share) inverse_bound[row] *= largest_share / share;
}

/// A sweep with the weight 1/D damps the eigenvalue d + ik only if D > (d² + k²)/2d. With the row's
/// magnitude m for |d + ik|, that is the usual bound where m = 2d, as in a Laplacian.
ANYWHERE void damp_skew_row(Index row, const Real* coupled, Scalar* inverse_bound) {
  const Real share = 2 * std::abs(coupled[row] * inverse_bound[row]);
  if (coupled[row] != 0 && share < 1) inverse_bound[row] *= share;
}

/// Random, and of one size in every row's own unit. Zero where the smoother is exact.
ANYWHERE void draw_residual(Index row, Index first_row, const Real* coupled, Scalar* residual) {
  residual[row] = (hashed(first_row + row) - 0x1p31) * std::sqrt(std::abs(coupled[row]));
}

/// Jacobi's own weights, with the smoother's for the rows that are not coupled.
ANYWHERE void invert_diagonal(Index row, const Real* coupled, const Scalar* inverse_bound,
                              Scalar* inverse) {
  inverse[row] = coupled[row] != 0 ? Scalar{1 / coupled[row]} : inverse_bound[row];
}

ANYWHERE void take_sign(Index row, const Real* mass, Scalar* signs) {
  signs[row] = mass[row] < 0 ? -1 : 1;
}

}  // namespace sstepcg
