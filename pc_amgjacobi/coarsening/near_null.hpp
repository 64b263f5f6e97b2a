// Prepares a level's candidates for coarsening.
#pragma once

#include "pc_amgjacobi/input/candidates.hpp"
#include "pc_amgjacobi/level/level.hpp"
#include "pc_amgjacobi/problem/signs.hpp"

namespace sstepcg {

struct RelaxedCandidate {
  Candidates candidate;
  /// Whether it vanishes on most rows, which the coarse levels then leave to the smoother.
  bool is_sparse = false;
};

/// Collective. A scalar matrix's smoothest vector, by relaxation on A·w = 0, unless the
/// constant turns out to be that vector.
RelaxedCandidate relaxed_candidate(const Level& level, SignSurvey signs);

/// Collective. The values, with zeros in the rows that are not coupled, and then the ghosts'.
Array<Scalar> coupled_values(const Level& level, Candidates candidates);

}  // namespace sstepcg
