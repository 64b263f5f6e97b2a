#include "pc_amgjacobi/problem/signs.hpp"

#include "pc_amgjacobi/level/row_passes.hpp"

namespace sstepcg {
namespace {

/// Collective.
Tally sampled_signs(const SplitMatrix& matrix, const Diagonal& rows, Index samples,
                    bool weighs_all) {
  if (matrix.own().rows == 0) samples = 0;
  return reduce_all(matrix.comm(), matrix.executor().tally<sample_signs>(samples, matrix.rows(),
                                                                         rows.coupled, weighs_all));
}

SignSurvey verdict_on(const Tally& all, const Diagonal& rows, bool is_unbalanced) {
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

}  // namespace

SignSurvey survey_signs(const SplitMatrix& matrix, const Diagonal& rows) {
  if (matrix.shape().area() > 1) return {};
  const bool is_unbalanced = rows.unbalanced_rows > 0.1 * rows.coupled_rows;
  return verdict_on(sampled_signs(matrix, rows, 128, is_unbalanced), rows, is_unbalanced);
}

bool is_ruled_by_mass(const SplitMatrix& matrix, const Diagonal& rows) {
  if (rows.undominated_rows == 0) return true;
  // Row sums are the energy of a constant. They say nothing of a solid's rotations, or of a
  // graph with couplings of both signs, which unlike a mesh has few triangles or consistent ones.
  if (rows.stiff_rows > 0 || matrix.shape().area() > 1) return false;
  // Few rows, because each set of new values asks.
  const Tally all = sampled_signs(matrix, rows, 24, true);
  const SignSurvey signs = verdict_on(all, rows, false);
  return 2 * all.sum[SignSums::rows_in_triangles] > all.sum[SignSums::rows] &&
         (!signs.are_mixed || signs.are_frustrated);
}

}  // namespace sstepcg
