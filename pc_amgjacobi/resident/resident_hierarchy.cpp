#include "pc_amgjacobi/resident/resident_hierarchy.hpp"

namespace sstepcg {
namespace {

/// Meshes need a few hundred. Dense rows need so many more that the host is quicker.
constexpr Real most_work_per_entry = 2000;

bool is_arranged(const Arrangement& arrangement) {
  return arrangement.node_size() > 1 || arrangement.embedding();
}

/// Whether an Index can number the values of every level that a map of ones reaches.
bool can_number_values(const Arrangement& arrangement, const Hierarchy& hierarchy) {
  const std::vector<LevelSummary>& levels = hierarchy.summary();
  return std::all_of(levels.begin() + (is_arranged(arrangement) ? 0 : 1), levels.end(),
                     [](const LevelSummary& level) {
                       return 2 * level.entries < static_cast<Real>(PETSC_MAX_INT);
                     });
}

}  // namespace

std::unique_ptr<ResidentHierarchy> ResidentHierarchy::plan(MemorySpace& space,
                                                           const SplitMatrix& entries,
                                                           const Arrangement& arrangement,
                                                           const Hierarchy& hierarchy) {
  const bool is_tiny = hierarchy.levels() == 1 && hierarchy.solves_coarsest_directly();
  if (!space.kernels().refresh_kernels() || is_tiny || !can_number_values(arrangement, hierarchy))
    return nullptr;
  std::unique_ptr<ResidentHierarchy> resident(new ResidentHierarchy(space));
  if (is_arranged(arrangement))
    resident->plan_arrangement(entries, arrangement, hierarchy.level(0).matrix);
  resident->plan_levels(hierarchy);
  if (reduce_all(entries.comm(), resident->is_usable_ ? 1 : 0, MPI_MIN) == 0) resident.reset();
  return resident;
}

// A rank that runs out of memory must still join the others' messages.
void ResidentHierarchy::attempt(const std::function<void()>& allocate) {
  try {
    if (is_usable_) allocate();
  } catch (const std::bad_alloc&) {
    is_usable_ = false;
  }
}

void ResidentHierarchy::plan_arrangement(const SplitMatrix& entries, const Arrangement& arrangement,
                                         const SplitMatrix& arranged) {
  shares_own_values_ = !arrangement.embedding() && arranged.own().value == entries.own().value;
  const std::size_t moved = shares_own_values_ ? entries.ghost().values() : entries.values();
  const OwnedLayout places = make_layout(entries.comm(), static_cast<Index>(moved));
  const SplitMatrix traced = arrangement.apply(with_places(entries, places));
  const Packable map(
      picking({shares_own_values_ ? CsrView{} : traced.own(), traced.ghost()}, places));
  attempt([&] { arranger_.emplace(*space_, map.matrix, Precision{1}, map.halo); });
}

void ResidentHierarchy::plan_levels(const Hierarchy& hierarchy) {
  const SplitMatrix& finest = hierarchy.level(0).matrix;
  const Real mean_entries = hierarchy.summary()[0].entries / size_of(finest.comm());
  const Real most_work =
      most_work_per_entry * std::max(mean_entries, static_cast<Real>(finest.values()));
  has_both_signs_ = hierarchy.level(0).diagonal.has_both_signs;
  const HostArray<float> none;
  for (int k = 0; k < hierarchy.levels(); ++k) {
    attempt([&] {
      levels_.emplace_back(*space_, hierarchy.level(k), k == 0 ? hierarchy.signature() : none);
    });
    if (k == 0) continue;
    const GalerkinPlan link(hierarchy, k - 1);
    is_usable_ &= link.work <= most_work;
    attempt([&] { links_.emplace_back(*space_, link); });
  }
  if (!hierarchy.solves_coarsest_directly()) return;
  const SplitMatrix& coarsest = hierarchy.level(hierarchy.levels() - 1).matrix;
  coarsest_own_ = copy_of(coarsest.own());
  coarsest_ghost_ = copy_of(coarsest.ghost());
  coarsest_ghost_columns_ = coarsest.ghost_columns();
  coarsest_layout_ = share(coarsest.row_layout());
}

void ResidentHierarchy::follow(const Hierarchy& hierarchy) {
  has_both_signs_ = hierarchy.level(0).diagonal.has_both_signs;
  for (int k = 0; k < length(levels_); ++k) levels_[k].follow(hierarchy.level(k));
}

bool ResidentHierarchy::refresh(const SplitMatrix& entries, const Hierarchy& hierarchy,
                                Cycle& cycle) {
  // Only the host checks that the parts of opposite signs are still apart.
  if (has_both_signs_) return false;
  ResidentValues values = arrange(entries);
  Buffer mass = levels_[0].diagonal(values);
  for (int k = 0;; ++k) {
    const ResidentLevel& level = levels_[k];
    ResidentLevel::Findings found = level.survey(values, mass.get());
    const bool is_last = k + 1 == length(levels_);
    if (found.breaks_limits ||
        (k == 0 && hierarchy.is_drift(found.coupled_rows, found.drifted_rows)) ||
        (is_last && !hierarchy.is_still_smooth(found.energy)))
      return false;
    if (cycle.smoother(k)) {
      cycle.refill(k, values.own, values.ghost, std::move(found.inverse),
                   found.rough_residual.get());
    } else {
      invert_coarsest(values, mass.get(), cycle);
    }
    if (is_last) return true;
    values = links_[k].product(level.own().view(values.own), level.ghost().view(values.ghost),
                               levels_[k + 1].own(), levels_[k + 1].ghost());
    mass = links_[k].coarse_mass(mass.get());
  }
}

ResidentValues ResidentHierarchy::arrange(const SplitMatrix& entries) {
  Backend& kernels = space_->kernels();
  ResidentValues values;
  const auto keep = [&](Buffer array) {
    return values.arrays.emplace_back(std::move(array)).get();
  };
  const auto on_device = [&](const CsrView& part) -> const Scalar* {
    return part.has_resident_values ? part.value
                                    : keep(copy_to(kernels, part.value, part.values()));
  };
  values.own = on_device(entries.own());
  values.ghost = on_device(entries.ghost());
  if (!arranger_) return values;

  Scalar* arranged = keep(kernels.allocate(arranger_->rows()));
  if (shares_own_values_) {
    arranger_->apply({arranged, 1, values.ghost});
    values.ghost = arranged;
    return values;
  }
  const Buffer joined = kernels.allocate(entries.values());
  const Index own = entries.own().entries();
  kernels.combine({joined.get(), 1, values.own}, {0, own});
  kernels.combine({joined.get() + own, 1, values.ghost}, {0, entries.ghost().entries()});
  arranger_->apply({arranged, 1, joined.get()});
  values.own = arranged;
  values.ghost = arranged + levels_[0].own().values();
  return values;
}

void ResidentHierarchy::invert_coarsest(const ResidentValues& values, const Scalar* mass,
                                        Cycle& cycle) {
  RefreshKernels& kernels = *space_->kernels().refresh_kernels();
  kernels.download(coarsest_own_.value.data(), values.own, coarsest_own_.value.size());
  kernels.download(coarsest_ghost_.value.data(), values.ghost, coarsest_ghost_.value.size());
  HostArray<Scalar> masses(coarsest_own_.view().scalar_rows());
  kernels.download(masses.data(), mass, masses.size());
  Level level;
  level.matrix = {coarsest_layout_, coarsest_layout_, coarsest_own_, coarsest_ghost_,
                  coarsest_ghost_columns_};
  for (const Scalar entry : masses) level.diagonal.mass.push_back(std::real(entry));
  cycle.invert_coarsest(level);
}

}  // namespace sstepcg
