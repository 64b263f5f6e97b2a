// The PETSc type and its options.
#include "pc_amgjacobi/pc_amgjacobi.hpp"

#include "kernels/petsc/options.hpp"
#include "pc_amgjacobi/multigrid.hpp"
#include "pc_amgjacobi/petsc_levels.hpp"

namespace sstepcg {
namespace {

const Choices presets = {"default", "bootcmatch"};
const Choices cycles = {"v", "amli"};
constexpr const char* preset_option = "-pc_amgjacobi_preset";
constexpr const char* cycle_option = "-pc_amgjacobi_cycle";

template <class Number>
struct Setting {
  const char* option;
  const char* help;
  Number AmgSettings::*member;
  Number low;
  Number high;
  /// Records that the user chose the value, where that changes the method.
  bool AmgSettings::*is_given = nullptr;
};

constexpr Setting<Index> sweeps{"-pc_amgjacobi_sweeps",
                                "Smoothing sweeps before, and after, each coarse correction",
                                &AmgSettings::sweeps,
                                1,
                                100,
                                &AmgSettings::sweeps_are_given};
constexpr Setting<Index> passes{"-pc_amgjacobi_passes",
                                "Matching passes per level; each about doubles the aggregates",
                                &AmgSettings::passes,
                                1,
                                10,
                                &AmgSettings::passes_are_given};
constexpr Setting<Real> threshold{"-pc_amgjacobi_threshold",
                                  "Ignore edges under this share of a row's strongest",
                                  &AmgSettings::threshold,
                                  0,
                                  1,
                                  &AmgSettings::threshold_is_given};
constexpr Setting<Index> coarsest_size{"-pc_amgjacobi_coarsest_size",
                                       "Stop coarsening at this many rows",
                                       &AmgSettings::coarsest_size, 1, INT32_MAX};
constexpr Setting<Index> max_levels{"-pc_amgjacobi_max_levels", "Most levels, the finest included",
                                    &AmgSettings::max_levels, 1, 100};

Multigrid& multigrid_of(PC pc) { return *static_cast<Multigrid*>(pc->data); }

NativePreconditioner* find_native(PC pc) {
  return multigrid_of(pc).is_set_up() ? &multigrid_of(pc) : nullptr;
}

void set_up_again(PC pc) {
  multigrid_of(pc).discard();
  pc->setupcalled = {};
}

template <class Value>
void change(PC pc, Value AmgSettings::*member, Value value) {
  if (std::exchange(multigrid_of(pc).settings.*member, value) != value) set_up_again(pc);
}

template <class Number>
void change(PC pc, const Setting<Number>& setting, Number value) {
  require_range(pc, setting.option, value, setting.low, setting.high);
  change(pc, setting.member, value);
  if (setting.is_given) change(pc, setting.is_given, true);
}

void choose_preset(PC pc, PCAMGJacobiPreset preset) {
  multigrid_of(pc).settings = AmgSettings::of(preset);
  set_up_again(pc);
}

void choose_cycle(PC pc, PCAMGJacobiCycle cycle) {
  change(pc, &AmgSettings::cycle, cycle);
  change(pc, &AmgSettings::cycle_is_given, true);
}

void read_options(PC pc, OptionItems items) {
  Options options(items, "amgjacobi options");
  const AmgSettings& current = multigrid_of(pc).settings;
  PCAMGJacobiPreset preset = current.preset;
  options.read(preset_option, "Our configuration, or the paper's", presets, preset);
  if (preset != current.preset) choose_preset(pc, preset);
  PCAMGJacobiCycle cycle = current.cycle;
  if (options.read(cycle_option, "Visit each coarse level once, or twice where that is cheap",
                   cycles, cycle))
    choose_cycle(pc, cycle);
  const auto read = [&](const auto& setting) {
    auto value = current.*setting.member;
    if (options.read(setting.option, setting.help, value)) change(pc, setting, value);
  };
  for (const Setting<Index>& setting : {sweeps, passes, coarsest_size, max_levels}) read(setting);
  read(threshold);
}

void view(PC pc, PetscViewer viewer) {
  if (!is_ascii(viewer)) return;
  const AmgSettings& settings = multigrid_of(pc).settings_in_use();
  check(PetscViewerASCIIPrintf(viewer,
                               "  preset: %s, cycle: %s, sweeps: %" PetscInt_FMT
                               ", passes: %" PetscInt_FMT ", threshold: %g\n",
                               presets[settings.preset], cycles[settings.cycle], settings.sweeps,
                               settings.passes, settings.threshold));
  multigrid_of(pc).view(viewer);
}

/// B is Hermitian, so Bᵀb is the conjugate of B applied to the conjugate of b.
void apply_transpose(PC pc, Vec b, Vec x) {
  if constexpr (std::is_same_v<Scalar, Real>) return multigrid_of(pc).apply(b, x);
  OwnedVec conjugated;
  check(VecDuplicate(b, conjugated.out()));
  check(VecCopy(b, conjugated));
  check(VecConjugate(conjugated));
  multigrid_of(pc).apply(conjugated, x);
  check(VecConjugate(x));
}

PetscErrorCode set_coordinates(PC pc, PetscInt dimension, PetscInt points, PetscReal* values) {
  return guarded([&] {
    require_range<PC, Index>(pc, "The dimension given to PCSetCoordinates", dimension, 1, 3);
    multigrid_of(pc).coordinates = {dimension,
                                    {values, values + std::ptrdiff_t{dimension} * points}};
    set_up_again(pc);
  });
}

PetscErrorCode get_interpolations(PC pc, PetscInt* levels, Mat** matrices) {
  return guarded([&] { hand_out(multigrid_of(pc).prolongators(), levels, matrices); });
}

PetscErrorCode get_coarse_operators(PC pc, PetscInt* levels, Mat** matrices) {
  return guarded([&] { hand_out(multigrid_of(pc).coarse_operators(), levels, matrices); });
}

void answer_methods(PC pc, bool answer) {
  compose(pc, NativePreconditioner::finder_name, answer ? find_native : nullptr);
  compose(pc, "PCSetCoordinates_C", answer ? set_coordinates : nullptr);
  compose(pc, "PCGetInterpolations_C", answer ? get_interpolations : nullptr);
  compose(pc, "PCGetCoarseOperators_C", answer ? get_coarse_operators : nullptr);
}

template <class Number>
PetscErrorCode set(PC pc, const Setting<Number>& setting, Number value,
                   Location at = Location::here()) {
  return set_on(
      pc, PCAMGJACOBI, [&] { change(pc, setting, value); }, at);
}

template <class Value>
PetscErrorCode get(PC pc, Value AmgSettings::*member, Value* value,
                   Location at = Location::here()) {
  return get_from(
      pc, PCAMGJACOBI, value, [&] { return multigrid_of(pc).settings.*member; }, at);
}

}  // namespace

PetscErrorCode create_amgjacobi(PC pc) {
  pc->ops->setup = [](PC self) { return guarded([&] { multigrid_of(self).set_up(); }); };
  pc->ops->apply = [](PC self, Vec b, Vec x) {
    return guarded([&] { multigrid_of(self).apply(b, x); });
  };
  pc->ops->matapply = [](PC self, Mat b, Mat x) {
    return guarded([&] { multigrid_of(self).apply(b, x); });
  };
  pc->ops->presolve = [](PC self, KSP ksp, Vec b, Vec x) {
    return guarded([&] { multigrid_of(self).begin_solve(ksp, b, x); });
  };
  pc->ops->postsolve = [](PC self, KSP ksp, Vec /*b*/, Vec /*x*/) {
    return guarded([&] { multigrid_of(self).end_solve(ksp); });
  };
  pc->ops->applytranspose = [](PC self, Vec b, Vec x) {
    return guarded([&] { apply_transpose(self, b, x); });
  };
  pc->ops->setfromoptions = [](PC self, OptionItems items) {
    return guarded([&] { read_options(self, items); });
  };
  pc->ops->view = [](PC self, PetscViewer viewer) { return guarded([&] { view(self, viewer); }); };
  pc->ops->reset = [](PC self) {
    multigrid_of(self).coordinates = {};
    return guarded([&] { multigrid_of(self).discard(); });
  };
  pc->ops->destroy = [](PC self) {
    delete static_cast<Multigrid*>(std::exchange(self->data, nullptr));
    return guarded([&] { answer_methods(self, false); });
  };
  return guarded([&] {
    pc->data = new Multigrid(pc);
    answer_methods(pc, true);
  });
}

}  // namespace sstepcg

using namespace sstepcg;

PetscErrorCode PCAMGJacobiSetPreset(PC pc, PCAMGJacobiPreset preset) {
  return set_on(pc, PCAMGJACOBI, [&] {
    require_choice(pc, preset_option, preset, presets);
    choose_preset(pc, preset);
  });
}

PetscErrorCode PCAMGJacobiSetCycle(PC pc, PCAMGJacobiCycle cycle) {
  return set_on(pc, PCAMGJACOBI, [&] {
    require_choice(pc, cycle_option, cycle, cycles);
    choose_cycle(pc, cycle);
  });
}

PetscErrorCode PCAMGJacobiSetSweeps(PC pc, PetscInt count) { return set(pc, sweeps, count); }
PetscErrorCode PCAMGJacobiSetPasses(PC pc, PetscInt count) { return set(pc, passes, count); }
PetscErrorCode PCAMGJacobiSetThreshold(PC pc, PetscReal share) { return set(pc, threshold, share); }
PetscErrorCode PCAMGJacobiSetCoarsestSize(PC pc, PetscInt rows) {
  if (rows != PETSC_DECIDE) return set(pc, coarsest_size, rows);
  return set_on(pc, PCAMGJACOBI, [&] { change(pc, coarsest_size.member, rows); });
}
PetscErrorCode PCAMGJacobiSetMaxLevels(PC pc, PetscInt levels) {
  return set(pc, max_levels, levels);
}

PetscErrorCode PCAMGJacobiGetPreset(PC pc, PCAMGJacobiPreset* preset) {
  return get(pc, &AmgSettings::preset, preset);
}
PetscErrorCode PCAMGJacobiGetCycle(PC pc, PCAMGJacobiCycle* cycle) {
  return get(pc, &AmgSettings::cycle, cycle);
}
PetscErrorCode PCAMGJacobiGetSweeps(PC pc, PetscInt* count) {
  return get(pc, sweeps.member, count);
}
PetscErrorCode PCAMGJacobiGetPasses(PC pc, PetscInt* count) {
  return get(pc, passes.member, count);
}
PetscErrorCode PCAMGJacobiGetThreshold(PC pc, PetscReal* share) {
  return get(pc, threshold.member, share);
}
PetscErrorCode PCAMGJacobiGetCoarsestSize(PC pc, PetscInt* rows) {
  return get(pc, coarsest_size.member, rows);
}
PetscErrorCode PCAMGJacobiGetMaxLevels(PC pc, PetscInt* levels) {
  return get(pc, max_levels.member, levels);
}
