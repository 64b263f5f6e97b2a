// The multigrid's settings, and the two presets: ours, and BootCMatch's from Bernaschi et al.
// (2025).
#pragma once

#include <cmath>
#include <tuple>

#include "include/sstepcg.h"
#include "kernels/distributed/network.hpp"

namespace sstepcg {

enum class Matching { greedy, suitor };
enum class Polynomial { chebyshev, jacobi };

/// What a preset chooses and no option changes.
struct AmgParts {
  bool reorders = true;
  bool relaxes_candidate = true;
  /// Systems always get smoothed prolongators.
  bool smooths_scalar_problems = true;
  /// Whether regular grids are the exception, with plain aggregates.
  bool matches_regular_grids = true;
  Matching matching = Matching::greedy;
  /// Whether matching ends at the first pass that reaches the coarsest size.
  bool stops_between_passes = false;
  bool normalises_prolongators = false;
  /// Smoothing alone solves a row whose other entries add up to less than this share of its
  /// diagonal.
  Real dominance = 0.2;
  /// Whether the smoother's bound may be tighter than the row sums.
  bool tightens_bound = true;
  /// Whether the cycle's matrices may be stored in 32 bits an entry.
  bool rounds_entries = true;
  Polynomial polynomial = Polynomial::chebyshev;
  /// Zero solves the coarsest level directly.
  Index coarsest_sweeps = 0;
  /// Plain aggregates overstate the energy of smooth errors, so their correction falls short.
  Real plain_stretch = 1.5;
  /// Whether the adaptation may do more than renew stale aggregates.
  bool takes_remedies = true;

  static AmgParts of_paper() {
    AmgParts parts;
    parts.reorders = false;
    parts.relaxes_candidate = false;
    parts.smooths_scalar_problems = false;
    parts.matching = Matching::suitor;
    parts.stops_between_passes = true;
    parts.normalises_prolongators = true;
    parts.dominance = 0;
    parts.tightens_bound = false;
    parts.rounds_entries = false;
    parts.polynomial = Polynomial::jacobi;
    parts.coarsest_sweeps = 20;
    parts.plain_stretch = 1;
    parts.takes_remedies = false;
    return parts;
  }
};

struct AmgSettings {
  PCAMGJacobiPreset preset = PC_AMGJACOBI_DEFAULT;
  AmgParts parts;
  PCAMGJacobiCycle cycle = PC_AMGJACOBI_CYCLE_AMLI;
  PCAMGJacobiCoarsening coarsening = PC_AMGJACOBI_COARSENING_AUTO;
  PetscBool adapts = PETSC_TRUE;
  Index sweeps = 2;
  Index passes = 3;
  Real threshold = 0.25;
  /// PETSC_DECIDE is the paper's 40·∛n.
  Index coarsest_size = 128;
  Index max_levels = 30;
  Network network = {};

  static AmgSettings of(PCAMGJacobiPreset preset) {
    AmgSettings settings;
    if (preset == PC_AMGJACOBI_DEFAULT) return settings;
    settings.preset = preset;
    settings.parts = AmgParts::of_paper();
    settings.cycle = PC_AMGJACOBI_CYCLE_V;
    settings.coarsening = PC_AMGJACOBI_COARSENING_MATCHING;
    settings.sweeps = 4;
    settings.threshold = 0;
    settings.coarsest_size = PETSC_DECIDE;
    return settings;
  }

  /// All that the user can set.
  auto choices() const {
    return std::tie(preset, cycle, coarsening, adapts, sweeps, passes, threshold, coarsest_size,
                    max_levels);
  }

  /// On a device, a second visit costs launches, and plain aggregates are poor without it.
  AmgSettings for_device() const {
    AmgSettings suited = *this;
    suited.cycle = PC_AMGJACOBI_CYCLE_V;
    suited.parts.reorders = suited.parts.matches_regular_grids = false;
    return suited;
  }

  /// These settings, with the coarsest size fixed for a matrix of so many rows.
  AmgSettings sized_for(Index rows) const {
    AmgSettings sized = *this;
    if (coarsest_size == PETSC_DECIDE)
      sized.coarsest_size = static_cast<Index>(40 * std::cbrt(rows) + 1e-6);
    return sized;
  }
};

}  // namespace sstepcg
