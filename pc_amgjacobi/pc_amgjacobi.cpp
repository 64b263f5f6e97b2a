// The PETSc type and its options.
#include "pc_amgjacobi/pc_amgjacobi.hpp"

#include "kernels/petsc/options.hpp"
#include "pc_amgjacobi/hypre_methods.hpp"
#include "pc_amgjacobi/other_solvers.hpp"
#include "pc_amgjacobi/petsc_levels.hpp"

namespace sstepcg {
namespace {

const Choices presets = {"default", "bootcmatch"};
const Choices cycles = {"v", "amli"};
const Choices coarsenings = {"auto", "matching", "neighbourhoods"};
constexpr const char* preset_option = "-pc_amgjacobi_preset";
constexpr const char* cycle_option = "-pc_amgjacobi_cycle";
constexpr const char* coarsening_option = "-pc_amgjacobi_coarsening";

template <class Number>
struct Setting {
  const char* option;
  const char* help;
  Number AmgSettings::*member;
  Number low;
  Number high;
};

constexpr Setting<Index> sweeps{"-pc_amgjacobi_sweeps",
                                "Smoothing sweeps before, and after, each coarse correction",
                                &AmgSettings::sweeps, 1, 100};
constexpr Setting<Index> passes{"-pc_amgjacobi_passes",
                                "Matching passes per level; each about doubles the aggregates",
                                &AmgSettings::passes, 1, 10};
constexpr Setting<Real> threshold{"-pc_amgjacobi_threshold",
                                  "Ignore edges under this share of a row's strongest",
                                  &AmgSettings::threshold, 0, 1};
constexpr Setting<Index> coarsest_size{"-pc_amgjacobi_coarsest_size",
                                       "Stop coarsening at this many rows",
                                       &AmgSettings::coarsest_size, 1, INT32_MAX};
constexpr Setting<Index> max_levels{"-pc_amgjacobi_max_levels", "Most levels, the finest included",
                                    &AmgSettings::max_levels, 1, 100};

struct Data {
  explicit Data(PC pc) : preconditioner(pc), other_solvers(preconditioner) {}

  Preconditioner preconditioner;
  OtherSolvers other_solvers;
  std::string hypre_type = "boomeramg";
};

Preconditioner& preconditioner_of(PC pc) { return static_cast<Data*>(pc->data)->preconditioner; }
OtherSolvers& other_solvers_of(PC pc) { return static_cast<Data*>(pc->data)->other_solvers; }
AmgSettings& settings_of(PC pc) { return preconditioner_of(pc).request.settings; }

NativePreconditioner* find_native(PC pc) {
  return preconditioner_of(pc).is_set_up() ? &preconditioner_of(pc) : nullptr;
}

void set_up_again(PC pc) {
  preconditioner_of(pc).discard();
  pc->setupcalled = {};
}

/// For what a program attaches, and may attach again for each matrix. A preconditioner that it
/// wants reused keeps its plan.
void note_attachment(PC pc) {
  pc->reusepreconditioner ? preconditioner_of(pc).outdate() : set_up_again(pc);
}

template <class Value>
void change(PC pc, Value AmgSettings::*member, Value value) {
  if (std::exchange(settings_of(pc).*member, value) != value) set_up_again(pc);
}

template <class Number>
void change(PC pc, const Setting<Number>& setting, Number value) {
  require_range(pc, setting.option, value, setting.low, setting.high);
  change(pc, setting.member, value);
}

void choose_preset(PC pc, PCAMGJacobiPreset preset) {
  const AmgSettings before = std::exchange(settings_of(pc), AmgSettings::of(preset));
  if (before.choices() != settings_of(pc).choices()) set_up_again(pc);
}

void read_options(PC pc, OptionItems items) {
  Options options(items, "amgjacobi options");
  if (has_type(pc, {PCHYPRE})) read_hypre_type(pc);
  const AmgSettings& current = settings_of(pc);
  PCAMGJacobiPreset preset = current.preset;
  options.read(preset_option, "Our configuration, or the paper's", presets, preset);
  if (preset != current.preset) choose_preset(pc, preset);
  AmgSettings given = current;
  options.read(cycle_option, "Visit each coarse level once, or twice where that is cheap", cycles,
               given.cycle);
  change(pc, &AmgSettings::cycle, given.cycle);
  options.read(coarsening_option, "How aggregates are formed", coarsenings, given.coarsening);
  change(pc, &AmgSettings::coarsening, given.coarsening);
  options.read("-pc_amgjacobi_adapt", "Let earlier solves change the preconditioner", given.adapts);
  change(pc, &AmgSettings::adapts, given.adapts);
  const auto read = [&](const auto& setting) {
    auto value = current.*setting.member;
    if (options.read(setting.option, setting.help, value)) change(pc, setting, value);
  };
  for (const Setting<Index>& setting : {sweeps, passes, coarsest_size, max_levels}) read(setting);
  read(threshold);
  PetscBool& offloads = preconditioner_of(pc).request.offloads;
  const PetscBool offloaded = offloads;
  read_offload(options, offloads);
  if (offloads != offloaded) set_up_again(pc);
}

void view(PC pc, PetscViewer viewer) {
  if (!is_ascii(viewer)) return;
  if (has_type(pc, {PCHYPRE}))
    print_line(viewer, "this is amgjacobi, in place of hypre, because of -sstepcg_replace hypre");
  const AmgSettings& settings = settings_of(pc);
  check(PetscViewerASCIIPrintf(
      viewer,
      "  preset: %s, cycle: %s, sweeps: %" PetscInt_FMT ", passes: %" PetscInt_FMT
      ", threshold: %g, coarsening: %s, adapt: %s\n",
      presets[settings.preset], cycles[settings.cycle], settings.sweeps, settings.passes,
      settings.threshold, coarsenings[settings.coarsening], settings.adapts ? "on" : "off"));
  preconditioner_of(pc).view(viewer);
}

/// Bᵀb is the conjugate of Bᴴ applied to the conjugate of b.
void apply_transpose(PC pc, Vec b, Vec x) {
  if constexpr (std::is_same_v<Scalar, Real>) return preconditioner_of(pc).apply_adjoint(b, x);
  OwnedVec conjugated;
  check(VecDuplicate(b, conjugated.out()));
  check(VecCopy(b, conjugated));
  check(VecConjugate(conjugated));
  preconditioner_of(pc).apply_adjoint(conjugated, x);
  check(VecConjugate(x));
}

PetscErrorCode set_coordinates(PC pc, PetscInt dimension, PetscInt points, PetscReal* values) {
  return guarded([&] {
    require_range<PC, Index>(pc, "The dimension given to PCSetCoordinates", dimension, 1, 3);
    Coordinates given{dimension, {values, values + std::ptrdiff_t{dimension} * points}};
    Coordinates& kept = preconditioner_of(pc).request.coordinates;
    if (on_every_rank(comm_of(pc),
                      given.dimension == kept.dimension && given.values == kept.values))
      return;
    kept = std::move(given);
    note_attachment(pc);
  });
}

PetscErrorCode get_interpolations(PC pc, PetscInt* levels, Mat** matrices) {
  return guarded([&] { hand_out(preconditioner_of(pc).prolongators(), levels, matrices); });
}

PetscErrorCode get_coarse_operators(PC pc, PetscInt* levels, Mat** matrices) {
  return guarded([&] { hand_out(preconditioner_of(pc).coarse_operators(), levels, matrices); });
}

void answer_methods(PC pc, bool answer) {
  compose(pc, NativePreconditioner::finder_name, answer ? find_native : nullptr);
  compose(pc, "PCSetCoordinates_C", answer ? set_coordinates : nullptr);
  compose(pc, "PCGetInterpolations_C", answer ? get_interpolations : nullptr);
  compose(pc, "PCGetCoarseOperators_C", answer ? get_coarse_operators : nullptr);
  answer_hypre_methods(pc, answer);
}

/// The name under which this PC would be ours.
const char* own_type_name(PC pc) {
  return pc && NativePreconditioner::is_behind(pc) ? object(pc)->type_name : PCAMGJACOBI;
}

template <class Number>
PetscErrorCode set(PC pc, const Setting<Number>& setting, Number value,
                   Location at = Location::here()) {
  return set_on(
      pc, own_type_name(pc), [&] { change(pc, setting, value); }, at);
}

template <class Value>
PetscErrorCode get(PC pc, Value AmgSettings::*member, Value* value,
                   Location at = Location::here()) {
  return get_from(
      pc, own_type_name(pc), value, [&] { return settings_of(pc).*member; }, at);
}

}  // namespace

std::string& hypre_type_of(PC pc) { return static_cast<Data*>(pc->data)->hypre_type; }

EdgeElements& edge_elements_to_change(PC pc) {
  note_attachment(pc);
  return preconditioner_of(pc).request.edges;
}

PetscErrorCode create_amgjacobi(PC pc) {
  pc->ops->setup = [](PC self) { return guarded([&] { preconditioner_of(self).set_up(); }); };
  pc->ops->apply = [](PC self, Vec b, Vec x) {
    other_solvers_of(self).note_first_norm();
    return guarded([&] { preconditioner_of(self).apply(b, x); });
  };
  pc->ops->matapply = [](PC self, Mat b, Mat x) {
    return guarded([&] { preconditioner_of(self).apply(b, x); });
  };
  pc->ops->presolve = [](PC self, KSP ksp, Vec /*b*/, Vec /*x*/) {
    return guarded([&] {
      preconditioner_of(self).prepare_solve(ksp);
      other_solvers_of(self).begin(ksp);
    });
  };
  pc->ops->postsolve = [](PC self, KSP ksp, Vec /*b*/, Vec /*x*/) {
    return guarded([&] { other_solvers_of(self).end(ksp); });
  };
  pc->ops->applytranspose = [](PC self, Vec b, Vec x) {
    other_solvers_of(self).note_first_norm();
    return guarded([&] { apply_transpose(self, b, x); });
  };
  pc->ops->setfromoptions = [](PC self, OptionItems items) {
    return guarded([&] { read_options(self, items); });
  };
  pc->ops->view = [](PC self, PetscViewer viewer) { return guarded([&] { view(self, viewer); }); };
  pc->ops->reset = [](PC self) {
    preconditioner_of(self).request.coordinates = {};
    preconditioner_of(self).request.edges = {};
    return guarded([&] { preconditioner_of(self).discard(); });
  };
  pc->ops->destroy = [](PC self) {
    delete static_cast<Data*>(std::exchange(self->data, nullptr));
    return guarded([&] { answer_methods(self, false); });
  };
  return guarded([&] {
    pc->data = new Data(pc);
    answer_methods(pc, true);
  });
}

}  // namespace sstepcg

using namespace sstepcg;

PetscErrorCode PCAMGJacobiSetPreset(PC pc, PCAMGJacobiPreset preset) {
  return set_on(pc, own_type_name(pc), [&] {
    require_choice(pc, preset_option, preset, presets);
    choose_preset(pc, preset);
  });
}

PetscErrorCode PCAMGJacobiSetCycle(PC pc, PCAMGJacobiCycle cycle) {
  return set_on(pc, own_type_name(pc), [&] {
    require_choice(pc, cycle_option, cycle, cycles);
    change(pc, &AmgSettings::cycle, cycle);
  });
}

PetscErrorCode PCAMGJacobiSetCoarsening(PC pc, PCAMGJacobiCoarsening coarsening) {
  return set_on(pc, own_type_name(pc), [&] {
    require_choice(pc, coarsening_option, coarsening, coarsenings);
    change(pc, &AmgSettings::coarsening, coarsening);
  });
}

PetscErrorCode PCAMGJacobiSetAdapt(PC pc, PetscBool adapt) {
  return set_on(pc, own_type_name(pc),
                [&] { change(pc, &AmgSettings::adapts, adapt ? PETSC_TRUE : PETSC_FALSE); });
}

PetscErrorCode PCAMGJacobiSetDiscreteGradient(PC pc, Mat gradient) {
  return set_on(pc, own_type_name(pc), [&] {
    edge_elements_to_change(pc).gradient = gradient ? copy_of_attached(gradient) : OwnedMat();
  });
}

PetscErrorCode PCAMGJacobiSetDiscreteCurl(PC pc, Mat curl) {
  return set_on(pc, own_type_name(pc), [&] {
    edge_elements_to_change(pc).curl = curl ? copy_of_attached(curl) : OwnedMat();
  });
}

PetscErrorCode PCAMGJacobiSetSweeps(PC pc, PetscInt count) { return set(pc, sweeps, count); }
PetscErrorCode PCAMGJacobiSetPasses(PC pc, PetscInt count) { return set(pc, passes, count); }
PetscErrorCode PCAMGJacobiSetThreshold(PC pc, PetscReal share) { return set(pc, threshold, share); }
PetscErrorCode PCAMGJacobiSetCoarsestSize(PC pc, PetscInt rows) {
  if (rows != PETSC_DECIDE) return set(pc, coarsest_size, rows);
  return set_on(pc, own_type_name(pc), [&] { change(pc, coarsest_size.member, rows); });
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
PetscErrorCode PCAMGJacobiGetCoarsening(PC pc, PCAMGJacobiCoarsening* coarsening) {
  return get(pc, &AmgSettings::coarsening, coarsening);
}
PetscErrorCode PCAMGJacobiGetAdapt(PC pc, PetscBool* adapt) {
  return get(pc, &AmgSettings::adapts, adapt);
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
