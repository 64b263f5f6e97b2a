#include "pc_amgjacobi/problem/signs.hpp"

#include "pc_amgjacobi/level/row_passes.hpp"

namespace sstepcg {

SignSurvey survey_signs(const SplitMatrix& matrix, const Diagonal& rows) {
  if (matrix.shape().area() > 1) return {};
  const bool is_unbalanced = rows.unbalanced_rows > 0.1 * rows.coupled_rows;
  const Index samples = matrix.own().rows > 0 ? 128 : 0;
  const Tally all = reduce_all(
      matrix.comm(),
      matrix.executor().tally<sample_signs>(samples, matrix.rows(), rows.coupled, is_unbalanced));
  const Real mixed = all.sum[SignSums::mixed_rows] / all.sum[SignSums::rows];
  const Real frustration = all.sum[SignSums::triangles] / all.sum[SignSums::pairs];
  SignSurvey signs;
  signs.are_mixed = mixed > 0.03;
  signs.are_frustrated = frustration > 0.1;
  signs.may_be_mended = signs.are_frustrated ? mixed > 0.3 && frustration < 0.5 : signs.are_mixed;
  // Discontinuous elements have such signs too, but most of their rows sum to zero.
  const bool has_zero_sums = 2 * (rows.stiff_rows - rows.unbalanced_rows) > rows.coupled_rows;
  signs.hide_smooth_vector = signs.are_frustrated ? mixed > 0.3 && !has_zero_sums : signs.are_mixed;
  // Edges that all point one way have zero sums too, and then a large positive entry in every row.
  signs.are_like_edges = (frustration > 0.2 && (signs.hide_smooth_vector || is_unbalanced)) ||
                         (mixed > 0.9 && has_zero_sums);
  return signs;
}

}  // namespace sstepcg
