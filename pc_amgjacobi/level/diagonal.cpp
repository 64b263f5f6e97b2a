#include "pc_amgjacobi/level/diagonal.hpp"

#include "pc_amgjacobi/level/row_passes.hpp"

namespace sstepcg {
namespace {

/// How far under the largest diagonal entry the smallest may be for floats to hold the matrix.
constexpr Real single_range = 1e-24;

Index first_row_of(const SplitMatrix& matrix) {
  return matrix.row_layout()->rstart * matrix.shape().height;
}

/// Collective. Throws unless each part of the matrix, taken alone, may be definite. Returns whether
/// there are parts of both signs.
bool require_definite_parts(const SplitMatrix& matrix, const Halo& halo, const Tally& all,
                            const Diagonal& surveyed) {
  const auto refuse = [](Real name, PCFailedReason reason, const char* before, const char* after) {
    if (name == Tally::nothing) return;
    throw BadDiagonal{reason, before + std::to_string(static_cast<Index>(-name)) + after};
  };
  refuse(all.most[Survey::not_finite], PC_FACTOR_OTHER, "NaN or infinity in row ", "");
  refuse(all.most[Survey::zero_diagonal], PC_FACTOR_NUMERIC_ZEROPIVOT,
         "zero or missing diagonal entry in row ", "");
  if (std::abs(all.sum[Survey::signs]) == all.sum[Survey::live]) return false;

  const Executor executor = matrix.executor();
  const Index rows = matrix.own().scalar_rows();
  Array<Real> marks = executor.array<Real>(rows);
  executor.for_each<mark_negative>(rows, surveyed.coupled, surveyed.inverse_bound, marks);
  halo.extend(marks, matrix.shape().width);
  const Tally conflict = executor.tally<find_conflict>(rows, matrix.rows(), first_row_of(matrix),
                                                       surveyed.coupled, marks);
  refuse(reduce_all(matrix.comm(), conflict).most[0], PC_FACTOR_OTHER,
         "indefinite matrix: the diagonal entry is positive in row ",
         " and negative in a row tied to it");
  return true;
}

Diagonal diagonal_of(const SplitMatrix& matrix, const Halo& halo, const SmootherPlan& smoother,
                     Array<Real> mass, bool is_finest) {
  const Executor executor = matrix.executor();
  const Index nodes = matrix.own().rows;
  const Index count = matrix.own().scalar_rows();
  const int size = matrix.shape().height;
  Diagonal rows;
  rows.coupled = executor.array<Real>(count);
  rows.inverse_bound = executor.array<Scalar>(count);
  rows.mass = is_finest ? executor.array<Real>(count) : executor.take(std::move(mass));
  const auto shares = std::make_shared<Shares>(unwritten_shares(matrix.rows(), matrix.entries()));
  rows.shares = shares;
  Tally mine = executor.tally<survey_rows>(
      nodes, matrix.rows(), first_row_of(matrix),
      SurveyedRows{rows.coupled.data(), rows.inverse_bound.data(), rows.mass.data(),
                   shares->couplings.data(), shares->anchors.data(), is_finest});
  mine.sum[Survey::values] = static_cast<Real>(matrix.values());
  mine.reach(Survey::ghosts, static_cast<Real>(halo.ghosts() * size));
  mine.reach(Survey::threads, executor.parts(count, mine.sum[Survey::values]).count());
  const Tally all = reduce_all(matrix.comm(), mine);
  rows.has_both_signs = is_finest && require_definite_parts(matrix, halo, all, rows);
  rows.empty_rows = all.sum[Survey::empty];
  rows.faint_rows = all.sum[Survey::faint];
  rows.severed_rows = all.sum[Survey::severed];
  rows.stiff_rows = all.sum[Survey::stiff];
  rows.undominated_rows = all.sum[Survey::undominated];
  rows.loose_rows = all.sum[Survey::loose];
  rows.unbalanced_rows = all.sum[Survey::unbalanced];
  rows.may_be_mass_term = all.sum[Survey::net_deficit] < 0;
  rows.all_entries = all.sum[Survey::values];
  rows.most_ghosts = all.most[Survey::ghosts];
  rows.threads = all.most[Survey::threads];
  rows.longest_row = all.most[Survey::longest];

  // A coarse node's rows are mixtures of its candidates, which no row can represent alone.
  const bool has_plain_rows = is_finest || size == 1;
  Array<Real> scale;
  rows.has_scaled_bound = smoother.tightens_bound && has_plain_rows &&
                          all.sum[Survey::badly_scaled] > 1e-3 * all.sum[Survey::live];
  if (rows.has_scaled_bound) {
    scale = executor.array<Real>(count);
    executor.for_each<invert_root>(count, rows.coupled, scale);
    halo.extend(scale, size);
  }
  rows.has_blocks = size > 1 && size <= BlockScaling::largest_size && smoother.tightens_bound;
  if (rows.has_blocks) rows.inverse_blocks = executor.array<Scalar>(nodes * matrix.shape().area());
  // An empty row gets a small weight, so that a load on it cannot hide from the preconditioned
  // norm.
  const Real largest = mine.most[Survey::largest_sum];
  const Real of_empty = std::copysign(largest > 0 ? 1 / largest : 1, all.sum[Survey::signs]);
  const Tally bounded = reduce_all(
      matrix.comm(),
      executor.tally<bound_rows>(
          nodes, matrix.rows(),
          RowBounds{rows.coupled.data(), rows.inverse_bound.data(), rows.inverse_blocks.data(),
                    rows.mass.data(), scale.data(), has_plain_rows ? smoother.dominance : 0,
                    is_finest ? of_empty : 0, is_finest ? 0 : rounding_margin}));
  rows.coupled_rows = bounded.sum[RowBounds::coupled_rows];
  rows.may_round = smoother.rounds_entries && bounded.sum[RowBounds::delicate_blocks] == 0;
  if (rows.may_round && largest > 0 &&
      -mine.most[Survey::minus_least_diagonal] > single_range * largest)
    rows.precision.single_scale = std::ldexp(1.0, std::ilogb(largest));
  return rows;
}

}  // namespace

Diagonal finest_diagonal(const SplitMatrix& matrix, const Halo& halo,
                         const SmootherPlan& smoother) {
  return diagonal_of(matrix, halo, smoother, {}, true);
}

Diagonal coarse_diagonal(const SplitMatrix& matrix, const Halo& halo, const SmootherPlan& smoother,
                         Array<Real> mass) {
  return diagonal_of(matrix, halo, smoother, std::move(mass), false);
}

}  // namespace sstepcg
