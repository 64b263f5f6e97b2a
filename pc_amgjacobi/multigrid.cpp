#include "pc_amgjacobi/multigrid.hpp"

#include <petsc/private/matimpl.h>

#include "kernels/parallel/dense_columns.hpp"
#include "kernels/parallel/network.hpp"
#include "kernels/parallel/petsc_matrix.hpp"
#include "pc_amgjacobi/input/readable.hpp"
#include "pc_amgjacobi/petsc_levels.hpp"
#include "pc_amgjacobi/view.hpp"

namespace sstepcg {

void Multigrid::set_up(bool may_refresh, Remedies remedies) {
  const Logged logged(Event::amg_setup);
  pc_->failedreason = PC_NOERROR;
  failure_.clear();
  solve_.refuses_load = false;
  try {
    const OwnedMat matrix = readable(pc_->pmat);
    try {
      if (!built_ || !may_refresh || !refresh(matrix)) build(matrix, std::move(remedies));
    } catch (const BadDiagonal&) {
      // Finds the fault again, to name its row in the user's numbering.
      const SplitMatrix entries = entries_of(matrix);
      finest_diagonal(entries, Halo(entries), settings.parts);
      throw;
    }
    if (Device* device = built_->space->kernels().executor().device()) device->trim();
  } catch (const BadDiagonal& bad) {
    discard();
    report_failure(bad, pc_->erroriffailure);
  } catch (...) {
    discard();
    throw;
  }
}

void Multigrid::build(Mat matrix, Remedies remedies) {
  discard();
  built_ = std::make_unique<Built>(pc_->pmat);
  MemorySpace& space = *built_->space;
  AmgSettings suited = space.kernels().executor().is_host() ? settings : settings.for_device();
  suited.network = network_of(object(pc_));
  const SplitMatrix entries = entries_of(matrix, &space);
  Arrangement::Start start;
  const Arrangement& arrangement =
      built_->arrangement.emplace(pc_, space, entries, coordinates, suited.parts.reorders, start);
  built_->remedies = std::move(remedies);
  built_->remedies.advise(comm_of(pc_), suited, start.candidates, arrangement.node_size());
  const bool doubts_levels = arrangement.has_edges() && settings.takes_remedies() &&
                             !built_->remedies.has_tried_diagonal();
  if (doubts_levels) suited.max_levels = 1;
  built_->hierarchy.emplace(std::move(start.matrix), numbering()->halo(),
                            std::move(start.candidates), suited);
  built_->staleness.emplace(built_->hierarchy->level(0));
  load(matrix, entries);
  if (doubts_levels && !built_->remedies.try_diagonal(patient(matrix)))
    return build(matrix, std::move(built_->remedies));
  built_->user_order.emplace(space, arrangement, built_->cycle);
  check(PetscInfo(pc_, "amgjacobi made new aggregates\n"));
  if (lacks_rotations(arrangement, *built_->hierarchy))
    check(PetscInfo(pc_, "amgjacobi: %s\n", rotations_advice));
}

bool Multigrid::refresh(Mat matrix) {
  const SplitMatrix entries = entries_of(matrix, built_->space.get());
  if (built_->staleness->is_due() || !built_->arrangement->fits(entries)) return false;
  built_->hierarchy->refresh_finest(built_->arrangement->apply(entries));
  built_->staleness->take_new_values(built_->hierarchy->level(0));
  if (built_->staleness->is_due()) return false;
  built_->hierarchy->refresh_coarse();
  built_->is_refreshed = true;
  load(matrix, entries);
  return true;
}

void Multigrid::load(Mat matrix, const SplitMatrix& entries) {
  Hierarchy& hierarchy = *built_->hierarchy;
  built_->cycle.load(hierarchy);
  const Diagonal& rows = hierarchy.level(0).diagonal;
  const bool are_all_coupled = rows.coupled_rows == static_cast<Real>(hierarchy.summary()[0].rows);
  built_->has_empty_rows = rows.empty_rows > 0;
  built_->signs = rows.has_both_signs ? signs_of_diagonal(matrix) : OwnedVec();
  hierarchy.release_levels();
  built_->remedies.restore(patient(matrix));
  built_->held_rows = are_all_coupled ? HeldRows() : HeldRows(*built_->space, entries);
  built_->version = version_of(pc_->pmat);
  built_->fingerprint = fingerprint_of(pc_->pmat);
}

void Multigrid::report_failure(const BadDiagonal& bad, bool as_error) {
  failure_ = bad.message;
  pc_->failedreason = bad.reason;
  if (as_error) fail(comm_of(pc_), PETSC_ERR_MAT_LU_ZRPVT, "amgjacobi: " + failure_);
  check(PetscInfo(pc_, "amgjacobi failed: %s\n", failure_.c_str()));
}

Remedies::Patient Multigrid::patient(Mat matrix) {
  return {*built_->space, *built_->hierarchy, built_->cycle, [this, matrix] {
            SplitMatrix entries =
                built_->arrangement->apply(entries_of(readable(matrix), built_->space.get()));
            const std::shared_ptr<const Halo> halo = numbering()->halo();
            Diagonal diagonal = finest_diagonal(entries, *halo, settings.parts);
            return Level{std::move(entries), halo, std::move(diagonal), true};
          }};
}

bool Multigrid::wants_renewal(const Pace& pace, const Condition& condition) {
  if (pc_->reusepreconditioner || !was_built_from(pc_->pmat)) return false;
  const Pace& spent = solve_.spent;
  const Pace since = pace.steps > spent.steps
                         ? Pace{pace.steps - spent.steps, pace.digits - spent.digits,
                                pace.digits_wanted - spent.digits}
                         : Pace{};
  Renewal& renewal = built_->renewal;
  if (renewal != Renewal::none) return true;
  if (built_->staleness->is_due(since)) {
    renewal = Renewal::from_nothing;
  } else if (settings.takes_remedies() && !built_->staleness->is_suspect(since) &&
             built_->remedies.review(patient(pc_->pmat), since, condition)) {
    renewal = built_->remedies.wants_new_levels() ? Renewal::with_remedies : Renewal::done_in_place;
  }
  if (renewal != Renewal::none) solve_.spent = pace;
  return renewal != Renewal::none;
}

bool Multigrid::renew() {
  if (built_->renewal == Renewal::none && !wants_renewal({}, nullptr)) return false;
  const Renewal renewal = std::exchange(built_->renewal, Renewal::none);
  if (renewal == Renewal::with_remedies) set_up(false, std::move(built_->remedies));
  if (renewal == Renewal::from_nothing) set_up(false);
  renewals_ += renewal == Renewal::from_nothing ? 1 : 0;
  return true;
}

void Multigrid::forget_solve(KSP ksp) {
  if (solve_.has_guess == object(ksp)->id) ksp->guess_zero = PETSC_TRUE;
  solve_ = {};
}

void Multigrid::begin_solve(KSP ksp, Vec b, Vec x) {
  forget_solve(ksp);
  // PETSc counts the solves that errors have cut short as still under way.
  pc_->presolvedone = 1;
  // For values that changed in place, PETSc may leave this to the first application.
  check(PCSetUp(pc_));
  if (!built_) return;
  if (!std::exchange(failure_, {}).empty()) {
    pc_->failedreason = PC_NOERROR;
    ksp->reason = KSP_CONVERGED_ITERATING;
  }
  if (tests_nothing(ksp)) return;
  // Our own solvers renew the multigrid themselves, because they borrow parts of it.
  const bool is_ours = has_type(ksp, {KSPSSTEPCG, KSPPFCG});
  if (!is_ours) renew();
  // The rows of another matrix, or of this one as it was, say nothing of the system.
  if (!built_ || !was_built_from(pc_->mat)) return;

  if (const auto row =
          built_->has_empty_rows ? built_->held_rows.loaded_empty_row(ksp, b) : std::nullopt) {
    report_failure(
        {PC_FACTOR_NUMERIC_ZEROPIVOT, "row " + std::to_string(*row) + " is empty, but has a load"},
        false);
    ksp->reason = KSP_DIVERGED_PC_FAILED;
    solve_.refuses_load = !is_ours;
  } else if (!has_type(ksp, {KSPPREONLY}) && built_->held_rows.impose(ksp, b, x)) {
    solve_.has_guess = object(ksp)->id;
  }
}

void Multigrid::end_solve(KSP ksp) {
  const Pace spent = solve_.spent;
  forget_solve(ksp);
  if (!built_ || !was_built_from(pc_->pmat) || ksp->reason == KSP_CONVERGED_ITERATING ||
      pc_->failedreason)
    return;
  Pace pace{static_cast<Real>(ksp->its) - spent.steps};
  if (!tests_nothing(ksp)) {
    pace.digits_wanted = digits_between(1, ksp->rtol);
    // A program's own test keeps no first norm.
    pace.digits = (ksp->rnorm0 > 0 ? digits_between(ksp->rnorm0, ksp->rnorm) : pace.digits_wanted) -
                  spent.digits;
  }
  built_->staleness->record(pace);
  built_->remedies.record(pace);
}

void Multigrid::apply(Vec b, Vec x) {
  if (!built_ || std::exchange(solve_.refuses_load, false)) return check(fill_with_infinity(x));
  built_->user_order->apply(b, x);
}

void Multigrid::apply(Mat b, Mat x) {
  if (built_) return built_->user_order->apply(b, x);
  for (Index column = 0; column < x->cmap->N; ++column)
    check(fill_with_infinity(DenseColumn(x, column, Access::write)));
}

std::vector<OwnedMat> Multigrid::prolongators() const {
  if (built_) return petsc_prolongators(*built_->arrangement, *built_->hierarchy);
  fail(comm_of(pc_), PETSC_ERR_ARG_WRONGSTATE,
       "amgjacobi has no levels: " + (failure_.empty() ? "call PCSetUp() first" : failure_));
}

std::vector<OwnedMat> Multigrid::coarse_operators() const {
  const std::vector<OwnedMat> transfers = prolongators();
  return petsc_coarse_operators(entries_of(readable(pc_->pmat)), transfers);
}

void Multigrid::view(PetscViewer viewer) const {
  if (!failure_.empty())
    print_line(viewer, (built_ ? "solve failed: " : "set-up failed: ") + failure_);
  if (!built_) return;
  if (built_->is_refreshed) print_line(viewer, "the aggregates were made for earlier values");
  if (renewals_ > 0)
    print_line(viewer, "stale aggregates were made anew: " + std::to_string(renewals_));
  for (const std::string& line : built_->remedies.report(built_->cycle)) print_line(viewer, line);
  view_placement(viewer, pc_->pmat, *built_->space, *built_->arrangement, *built_->hierarchy);
  view_levels(viewer, *built_->arrangement, *built_->hierarchy, built_->cycle);
}

}  // namespace sstepcg
