#include "pc_amgjacobi/adaptation/drift.hpp"

#include "pc_amgjacobi/adaptation/drift_passes.hpp"

namespace sstepcg {
namespace {

// Each bound is about the factor by which a mode may be resolved less well than by new levels.
/// In grades.
constexpr int most_loss = 12;
constexpr int most_distortion = 6;
/// Of a diagonal entry, under coarse levels that lag as they are, and under rescaled ones.
constexpr Real most_growth = 8;
constexpr Real most_rescaled_growth = 32;

Links links_of(const Level& level, const Shares& before) {
  const Shares& now = *level.diagonal.shares;
  return {level.matrix.rows(),
          {now.couplings.data(), now.anchors.data()},
          {before.couplings.data(), before.anchors.data()}};
}

/// Given the tally of all ranks. Many cuts do the answer no harm, but cost more steps than a
/// set-up.
bool fits(const Level& level, const Tally& all) {
  const Real most_cut = level.is_finest ? 0.01 : 0.1;
  return all.most[AggregatedRows::loss] <= most_loss &&
         all.sum[AggregatedRows::cut_rows] <= most_cut * static_cast<Real>(level.all_rows());
}

}  // namespace

Drift::Drift(const Hierarchy& hierarchy) : of_products_(hierarchy.level(0).diagonal.shares) {
  for (int index = 0; index < hierarchy.levels(); ++index) {
    const Level& level = hierarchy.level(index);
    const Array<Real>& coupled = level.diagonal.coupled;
    levels_.push_back({level.diagonal.shares, level.executor().array<int>(coupled.size())});
    level.executor().for_each<note_coupled>(length(coupled), coupled, levels_.back().is_coupled);
  }
}

void Drift::note_products(const Level& finest) {
  diagonal_ = finest.executor().copy_of(finest.diagonal.mass);
  of_products_ = finest.diagonal.shares;
}

Tally Drift::losses_on(const Hierarchy& hierarchy, int index) const {
  if (hierarchy.is_solved_directly(index)) return {};
  const Level& level = hierarchy.level(index);
  const Diagonal& now = level.diagonal;
  // A scalar coarse level's candidate is always the constant.
  const bool has_constant_modes =
      index == 0 ? hierarchy.has_constant_modes() : level.node_size() == 1;
  const AggregatedRows rows{links_of(level, *levels_[index].shares),
                            now.coupled.data(),
                            now.inverse_bound.data(),
                            levels_[index].is_coupled.data(),
                            has_constant_modes && level.node_size() == 1,
                            has_constant_modes && index == (hierarchy.has_constant_modes() ? 0 : 1),
                            most_loss};
  return reduce_all(level.matrix.comm(),
                    level.executor().tally<compare_with_aggregates>(length(now.coupled), rows));
}

NewValues Drift::measure(const Hierarchy& hierarchy) const {
  const Level& finest = hierarchy.level(0);
  const LaggingRows rows{links_of(finest, *of_products_), finest.diagonal.mass.data(),
                         diagonal_.data(), most_distortion};
  const Tally losses = losses_on(hierarchy, 0);
  NewValues values;
  values.has_drifted = losses.most[AggregatedRows::loss] > slight_change;
  values.fits_aggregates = fits(finest, losses);
  // Under any other candidate, the anchors do not show what holds the smooth modes up.
  if (!values.fits_aggregates || !hierarchy.has_constant_modes()) return values;

  const Tally all = reduce_all(finest.matrix.comm(), finest.executor().tally<compare_with_products>(
                                                         length(diagonal_), rows));
  const Real growth = std::max(all.most[LaggingRows::growth], 1.0);
  const bool rescales = hierarchy.can_rescale();
  if (all.most[LaggingRows::distortion] > most_distortion ||
      growth > (rescales ? most_rescaled_growth : most_growth))
    return values;
  const Real typical =
      std::cbrt(all.sum[LaggingRows::cubed_growth] / static_cast<Real>(finest.all_rows()));
  // A change in a small region harms few modes, which CG soon deals with, unless it is large.
  values.spread = (rescales ? 0.1 : 1) * std::max(typical, std::log(growth) - 1);
  return values;
}

bool Drift::fits_coarse_aggregates(const Hierarchy& hierarchy) const {
  for (int index = 1; index < length(levels_); ++index) {
    if (!fits(hierarchy.level(index), losses_on(hierarchy, index))) return false;
  }
  return true;
}

}  // namespace sstepcg
