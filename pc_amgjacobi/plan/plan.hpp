// What to build for a level: a smoother and a list of corrections. A plan is a plain value.
#pragma once

#include <string>
#include <variant>
#include <vector>

#include "kernels/core/types.hpp"

namespace sstepcg {

enum class Polynomial {
  chebyshev,
  jacobi,
  /// Jacobi's sweeps, damped further in the rows that convection rules.
  damped_jacobi
};

struct SmootherPlan {
  Polynomial polynomial = Polynomial::chebyshev;
  /// With 0, the level is its one correction.
  Index sweeps = 2;
  /// Whether Jacobi's preconditioner takes the place of the sweeps, on a level with no corrections.
  bool is_diagonal_alone = false;
  /// Smoothing alone solves a row whose other entries add up to less than this share of its
  /// diagonal.
  Real dominance = 0.2;
  /// Whether its bound on the spectrum may be tighter than the row sums.
  bool tightens_bound = true;
  /// Whether the cycle's matrices may be stored in 32 bits an entry.
  bool rounds_entries = true;
};

enum class Matching { greedy, suitor };

enum class Prolongators {
  smoothed,
  /// One entry in each row, from pairwise matching.
  plain,
  /// Plain down to the first level that matching fails to halve, or that messages make too dear to
  /// visit twice. Smoothed from there on.
  plain_while_cheap
};

/// Coarse levels of aggregates, each the correction of the one before.
struct Aggregation {
  Prolongators prolongators = Prolongators::smoothed;
  /// Whether smoothed prolongators are made from pairs too, and not from neighbourhoods.
  bool smooths_pairs = false;
  Matching matching = Matching::greedy;
  Index passes = 3;
  Real threshold = 0.25;
  /// Whether matching ends at the first pass that reaches the coarsest size.
  bool stops_between_passes = false;
  bool normalises_prolongators = false;
  /// Plain aggregates overstate the energy of smooth errors, so their correction falls short.
  Real plain_stretch = 1.5;

  /// Of the coarse levels.
  SmootherPlan smoother;
  bool may_visit_twice = true;
  /// If not, no correction is stretched, and the coarsest inverse is a general one.
  bool is_symmetric = true;
  Index coarsest_size = 128;
  Index max_levels = 30;
  /// Zero solves the coarsest level directly.
  Index coarsest_sweeps = 0;
};

inline bool needs_another_level(const Aggregation& aggregation, int levels, Index rows_of_last) {
  return levels < aggregation.max_levels && rows_of_last > aggregation.coarsest_size;
}

struct Plan;

/// Other spaces that hold what the smoother misses, as the nodal ones do for edge elements. Each is
/// a level with a plan of its own, and their corrections are added together.
struct AuxiliarySpaces {
  std::vector<Plan> inside;
};

/// A sparse factor of the rows on which the slow error lives, or of all.
struct ExactSolve {
  bool is_whole = false;
};

using CorrectionPlan = std::variant<Aggregation, AuxiliarySpaces, ExactSolve>;

struct Plan {
  SmootherPlan smoother;
  /// The cycle applies them from the first to the last, and back.
  std::vector<CorrectionPlan> corrections;

  /// Null if it has no such correction.
  template <class Kind>
  const Kind* find() const {
    for (const CorrectionPlan& correction : corrections) {
      if (const Kind* found = std::get_if<Kind>(&correction)) return found;
    }
    return nullptr;
  }
  bool has_levels() const { return find<Aggregation>() || find<AuxiliarySpaces>(); }
  /// Whether it has coarse levels, and nothing beside them.
  bool is_ordinary() const { return has_levels() && !find<ExactSolve>(); }
  bool is_whole_factor() const { return find<ExactSolve>() && find<ExactSolve>()->is_whole; }
  bool has_plain_aggregates() const {
    return find<Aggregation>() && find<Aggregation>()->prolongators != Prolongators::smoothed;
  }
  /// For -ksp_view.
  std::string description() const;
};

/// Whether a set-up may leave out the levels of a matrix that seems not to need them.
enum class Levels { if_needed, always };

// Each of these starts from the plan for which a multigrid was set up.
Plan diagonal_alone(Plan plan);
Plan with_patch(Plan plan);
Plan whole_factor(Plan plan);

}  // namespace sstepcg
