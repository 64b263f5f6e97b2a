// What the signs of the couplings say of where to seek a smooth vector.
#pragma once

#include "pc_amgjacobi/level/diagonal.hpp"

namespace sstepcg {

/// What a sample of rows shows of the signs of a scalar matrix's couplings.
struct SignSurvey {
  /// Whether some rows' largest coupling is positive.
  bool are_mixed = false;
  /// Whether no change of the unknowns' signs could make it a Laplacian, as in a mass matrix.
  bool are_frustrated = false;
  /// Whether they are mixed, and other signs could at least turn the large couplings negative.
  bool may_be_mended = false;
  /// Whether they are mixed, and the constant is not smooth.
  bool hide_smooth_vector = false;
  /// Whether they are like those of curl-curl, so that levels may be of no use.
  bool are_like_edges = false;
};

/// Collective.
SignSurvey survey_signs(const SplitMatrix& matrix, const Diagonal& rows);

}  // namespace sstepcg
