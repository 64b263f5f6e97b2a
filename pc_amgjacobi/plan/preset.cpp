#include "pc_amgjacobi/plan/preset.hpp"

#include <cmath>

namespace sstepcg {

Preset::Preset(const AmgSettings& settings, bool on_device) {
  SmootherPlan& smoother = aggregation.smoother;
  // On a device, a second visit costs launches, and plain aggregates are poor without it.
  aggregation.may_visit_twice = settings.cycle == PC_AMGJACOBI_CYCLE_AMLI && !on_device;
  aggregation.prolongators = on_device ? Prolongators::smoothed : Prolongators::plain_while_cheap;
  reorders = !on_device;
  if (settings.preset == PC_AMGJACOBI_BOOTCMATCH) {
    reorders = relaxes_candidate = takes_remedies = false;
    smoother.polynomial = Polynomial::jacobi;
    smoother.dominance = 0;
    smoother.tightens_bound = smoother.rounds_entries = false;
    aggregation.prolongators = Prolongators::plain;
    aggregation.matching = Matching::suitor;
    aggregation.stops_between_passes = aggregation.normalises_prolongators = true;
    aggregation.plain_stretch = 1;
    aggregation.coarsest_sweeps = 20;
  }
  if (settings.coarsening == PC_AMGJACOBI_COARSENING_NEIGHBOURHOODS)
    aggregation.prolongators = Prolongators::smoothed;
  aggregation.smooths_pairs = settings.coarsening == PC_AMGJACOBI_COARSENING_MATCHING;
  aggregation.passes = settings.passes;
  aggregation.threshold = settings.threshold;
  aggregation.coarsest_size = settings.coarsest_size;
  aggregation.max_levels = settings.max_levels;
  smoother.sweeps = settings.sweeps;
  takes_remedies &= settings.adapts == PETSC_TRUE;
}

void Preset::size_for(Index rows) {
  if (aggregation.coarsest_size == PETSC_DECIDE)
    aggregation.coarsest_size = static_cast<Index>(40 * std::cbrt(rows) + 1e-6);
}

}  // namespace sstepcg
