#include "pc_amgjacobi/multigrid.hpp"

#include "kernels/distributed/network.hpp"
#include "kernels/operator/petsc_matrix.hpp"
#include "pc_amgjacobi/input/face_elements.hpp"
#include "pc_amgjacobi/input/readable.hpp"
#include "pc_amgjacobi/problem/measures.hpp"
#include "pc_amgjacobi/view.hpp"

namespace sstepcg {

std::unique_ptr<MemorySpace> Multigrid::choose_space(const Request& request) {
  if (!request.offloads && !is_on_device(pc_->pmat)) return make_host_space();
  // The set-up's peak, and the vectors of the cycle and of a solve.
  Placement placement = place_on_device(pc_->pmat, {7, 16});
  refusal_ = placement.refusal;
  return placement.device ? std::move(placement.device) : make_host_space();
}

Multigrid::Multigrid(PC pc, const Request& request, const AmgSettings& settings, Levels levels,
                     const SlowModes* modes)
    : pc_(pc),
      space_(choose_space(request)),
      settings_(settings),
      preset_(settings, !space_->kernels().executor().is_host()),
      levels_(levels),
      cycle_(*space_),
      operator_(*space_) {
  const OwnedMat matrix = readable(pc->pmat);
  const SplitMatrix entries = entries_of(matrix, space_.get());
  std::vector<Space> spaces = auxiliary_spaces(request.edges, request.coordinates, matrix);
  Arrangement::Start start;
  arrangement_.emplace(pc, *space_, entries, request.coordinates, !spaces.empty(), preset_.reorders,
                       start);
  operator_.set_order(arrangement_->numbering(), arrangement_->node_size());
  const Network network =
      Network::of(object(pc), settings.adapts).confirmed_by(*arrangement_->numbering()->halo());
  if (modes) {
    const int node_size = arrangement_->node_size();
    learned_candidates_ = modes_to_add(start.candidates.count, node_size);
    start.candidates = with_modes(comm_of(pc), std::move(start.candidates), node_size, *modes);
  }
  preset_.size_for(start.matrix.row_layout()->N * arrangement_->node_size());
  hierarchy_.emplace(std::move(start.matrix), arrangement_->numbering()->halo(),
                     preset_.aggregation, network, start.candidates.count);

  const Level& finest = hierarchy_->level(0);
  is_banded_ =
      finest.executor().is_host() && finest.node_size() == 1 &&
      on_every_rank(comm_of(pc), finest.nodes() == 0 || is_mostly_banded(finest.matrix.own()));
  Problem problem = survey(finest, std::move(start.candidates), length(spaces), preset_, levels);
  const Plan plan = first_plan(kind_ = problem.kind, preset_);
  const Ordering* ordering = arrangement_->numbering()->ordering();
  Array<Index> old_rows(ordering && !spaces.empty() ? finest.nodes() : 0);
  for (Index row = 0; row < length(old_rows); ++row) old_rows[row] = ordering->old_row(row);
  hierarchy_->follow(plan, std::move(problem.candidates), std::exchange(spaces, {}), old_rows);
  if (plan.has_levels()) drift_ = Drift(*hierarchy_);
  load(matrix, entries);
  user_order_.emplace(*space_, *arrangement_, cycle_);
  check(PetscInfo(pc, "amgjacobi made new aggregates\n"));
  if (lacks_rotations(*arrangement_, *hierarchy_))
    check(PetscInfo(pc, "amgjacobi: %s\n", rotations_advice));
}

bool Multigrid::refresh(const std::function<Renewal(const NewValues&)>& choose) {
  const OwnedMat matrix = readable(pc_->pmat);
  const SplitMatrix entries = entries_of(matrix, space_.get());
  if (!arrangement_->fits(entries)) return false;
  FinestRows before = hierarchy_->refresh_finest(arrangement_->apply(entries));
  if (!is_refreshed_) drift_.note_set_up(std::move(before.diagonal));
  const Level& finest = hierarchy_->level(0);
  NewValues values = plan().has_levels() ? drift_.measure(*hierarchy_) : NewValues{};
  if (plan().find<Aggregation>() && is_asymmetric(finest) == hierarchy_->is_symmetric())
    values.fits_aggregates = false;
  // Levels give way only where the row sums show a mass term, since a new set-up must measure it.
  const bool may_lack_levels =
      levels_ == Levels::if_needed && preset_.takes_remedies &&
      (!plan().has_levels() ||
       (hierarchy_->levels() > 1 &&
        (finest.diagonal.stiff_rows == 0 || finest.diagonal.undominated_rows == 0)));
  values.needs_no_levels = plan().is_whole_factor() ? !is_asymmetric(finest)
                                                    : may_lack_levels && !has_smooth_region(finest);
  const Renewal renewal = choose(values);
  if (renewal == Renewal::anew) return false;
  lags_ = renewal == Renewal::smoother && hierarchy_->levels() > 1;
  if (!lags_) {
    drift_.note_products(finest);
    hierarchy_->refresh_coarse();
    if (!drift_.fits_coarse_aggregates(*hierarchy_)) return false;
  }
  is_refreshed_ = true;
  load(matrix, entries);
  return true;
}

void Multigrid::load(Mat matrix, const SplitMatrix& entries) {
  cycle_.load(*hierarchy_, operator_.is_used() || !plan().has_levels());
  if (lags_ && hierarchy_->can_rescale()) cycle_.rescale(*hierarchy_, drift_.old_diagonal());
  const Diagonal& rows = hierarchy_->level(0).diagonal;
  const bool are_all_coupled =
      rows.coupled_rows == static_cast<Real>(hierarchy_->summary()[0].rows);
  is_dominant_ = rows.undominated_rows == 0;
  has_empty_rows_ = rows.empty_rows > 0;
  signs_ = rows.has_both_signs ? signs_of_diagonal(matrix) : OwnedVec();
  hierarchy_->release_levels();
  operator_.follow(pc_->pmat);
  const Array<Real>& coupled = hierarchy_->finest_rows().diagonal;
  const bool is_as_given = !arrangement_->embedding() && !arrangement_->numbering()->ordering() &&
                           Executor::of(coupled) == entries.executor();
  operator_.dirichlet_rows =
      are_all_coupled ? DirichletRows()
                      : DirichletRows(*space_, entries, is_as_given ? coupled.data() : nullptr);
  share_finest_level();
  is_ready_to_transpose_ = false;
  if (Device* device = space_->kernels().executor().device()) device->trim_if_short();
}

void Multigrid::share_finest_level() {
  if (!cycle_.exact_matrix() || arrangement_->dropped() == Arrangement::rounding) return;
  operator_.drop_copy();
  operator_.use_finest_level(cycle_.exact_matrix());
}

void Multigrid::store_exactly() {
  cycle_.store_exactly(finest_level(plan().smoother));
  share_finest_level();
}

Level Multigrid::finest_level(const SmootherPlan& smoother) const {
  SplitMatrix entries = arrangement_->apply(entries_of(readable(pc_->pmat), space_.get()));
  const std::shared_ptr<const Halo> halo = arrangement_->numbering()->halo();
  Diagonal diagonal = finest_diagonal(entries, *halo, smoother);
  return {std::move(entries), halo, std::move(diagonal), true};
}

void Multigrid::prepare_transpose() {
  // The levels of a reused preconditioner cannot be made again from the matrix as it is now.
  if (std::exchange(is_ready_to_transpose_, true) || !operator_.is_of(pc_->pmat)) return;
  const OwnedMat matrix = readable(pc_->pmat);
  if (!(probe_symmetry(matrix).asymmetry > 1e-11)) return;
  hierarchy_->refresh_finest(arrangement_->apply(entries_of(matrix, space_.get())));
  hierarchy_->refresh_coarse();
  cycle_.load_adjoints(*hierarchy_);
  hierarchy_->release_levels();
}

}  // namespace sstepcg
