// The two presets, ours and BootCMatch's from Bernaschi et al. (2025), with the user's options.
#pragma once

#include "pc_amgjacobi/plan/plan.hpp"
#include "pc_amgjacobi/settings.hpp"

namespace sstepcg {

struct Preset {
  Preset(const AmgSettings& settings, bool on_device);
  /// Fixes a coarsest size that depends on the finest level's rows.
  void size_for(Index rows);

  /// The plan for a regular grid. first_plan() derives those of other problems from it.
  Aggregation aggregation;
  bool reorders = true;
  /// Whether the constant may give way to a smoother vector.
  bool relaxes_candidate = true;
  /// Whether the adaptation may do more than renew stale levels.
  bool takes_remedies = true;
};

}  // namespace sstepcg
