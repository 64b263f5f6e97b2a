#include "pc_amgjacobi/multigrid.hpp"

#include "kernels/parallel/petsc_matrix.hpp"

namespace sstepcg {
namespace {

/// A short vector of the kind that goes with the matrix.
OwnedVec sample_vector(Mat matrix) {
  VecType type = nullptr;
  PetscBool bound = PETSC_FALSE;
  check(MatGetVecType(matrix, &type));
  check(MatBoundToCPU(matrix, &bound));
  OwnedVec sample;
  check(VecCreate(comm_of(matrix), sample.out()));
  check(VecSetSizes(sample, 1, size_of(comm_of(matrix))));
  check(VecSetType(sample, bound || has_type(matrix, {MATNEST}) ? VECSTANDARD : type));
  return sample;
}

}  // namespace

Multigrid::Multigrid(PC pc, const SplitMatrix& entries, const Coordinates& coordinates,
                     const AmgSettings& settings)
    : space_(make_space_for(sample_vector(pc->pmat))), cycle_(*space_) {
  Arrangement::Start start;
  arrangement_.emplace(pc, entries, coordinates, settings.parts.reorders && on_host(), start);
  const Index rows = start.matrix.own().scalar_rows();
  hierarchy_.emplace(std::move(start.matrix), numbering()->halo(), std::move(start.candidates),
                     settings);
  load(pc);

  queue_.emplace(*space_, rows);
  const Embedding* embedding = arrangement_->embedding();
  if (embedding || numbering()->ordering()) pool_ = ColumnPool(space_->kernels(), rows, 2);
  if (embedding) {
    gather_.emplace(*space_, embedding->gather());
    scatter_.emplace(*space_, embedding->scatter());
  }
  if (!on_host()) check(MatCreateVecs(pc->pmat, device_x_.out(), device_b_.out()));
}

bool Multigrid::refresh(PC pc, const SplitMatrix& entries) {
  if (!arrangement_->fits(entries) || !hierarchy_->refresh(arrangement_->apply(entries)))
    return false;
  load(pc);
  return true;
}

void Multigrid::load(PC pc) {
  cycle_.load(*hierarchy_);
  signs_ = signs_of(space_->kernels(), hierarchy_->level(0));
  has_empty_rows_ = hierarchy_->level(0).diagonal.empty_rows > 0;
  hierarchy_->release_levels();
  version_ = version_of(pc->pmat);
  block_state_ = state_of_blocks(pc->pmat);
}

void Multigrid::apply(Pipeline& queue, const Scalar* b, Scalar* x) {
  const Logged logged(Event::amg_apply);
  cycle_.apply(queue, b, x);
}

void Multigrid::apply(Vec b, Vec x) {
  if (!device_b_ || (is_on_device(b) && is_on_device(x))) return apply_in_place(b, x);
  check(VecCopy(b, device_b_));
  apply_in_place(device_b_, device_x_);
  check(VecCopy(device_x_, x));
}

void Multigrid::apply_in_place(Vec b, Vec x) {
  with_entries(*space_, b, Access::read, [&](const Scalar* in) {
    with_entries(*space_, x, Access::write, [&](Scalar* out) { apply_in_user_order(in, out); });
  });
}

void Multigrid::apply_in_user_order(const Scalar* b, Scalar* x) {
  const Logged logged(Event::amg_apply);
  const Ordering* ordering = numbering()->ordering();
  if (!ordering && !gather_) {
    cycle_.apply(*queue_, b, x);
    return queue_->flush();
  }
  pool_.release_all();
  Scalar* first = pool_.take();
  Scalar* second = pool_.take();
  if (gather_) gather_->apply({ordering ? second : first, 1, b});
  if (ordering) ordering->to_new(gather_ ? second : b, first);
  cycle_.apply(*queue_, first, second);
  queue_->flush();
  if (ordering) ordering->to_old(second, scatter_ ? first : x);
  if (scatter_) scatter_->apply({x, 1, ordering ? first : second});
}

void Multigrid::view_levels(PetscViewer viewer) const {
  const std::vector<LevelSummary>& levels = hierarchy_->summary();
  if (block_size() > 1 || numbering()->ordering()) {
    check(PetscViewerASCIIPrintf(viewer, "  unknowns: %d to a node%s%s\n", block_size(),
                                 is_native() ? "" : ", gathered",
                                 numbering()->ordering() ? ", reordered" : ""));
  }
  check(PetscViewerASCIIPrintf(
      viewer, "  level         rows       nonzeros  ranks  visits  block  sweeps  coarsening\n"));
  Real rows = 0;
  Real entries = 0;
  for (int k = 0; k < length(levels); ++k) {
    const Smoother* smoother = cycle_.smoother(k);
    const std::string method = k + 1 < length(levels) ? hierarchy_->transfer(k).method() : "none";
    check(PetscViewerASCIIPrintf(viewer, "  %5d %12" PetscInt_FMT " %14.0f %6d %7d %6d %7d  %s\n",
                                 k, levels[k].rows, levels[k].entries, levels[k].ranks,
                                 cycle_.visits(k), levels[k].node_size,
                                 smoother ? smoother->sweeps() : 0, method.c_str()));
    rows += static_cast<Real>(levels[k].rows);
    entries += levels[k].entries;
  }
  check(PetscViewerASCIIPrintf(
      viewer, "  grid complexity: %.3f, operator complexity: %.3f, coarsest level: %s\n",
      rows / std::max<Real>(static_cast<Real>(levels[0].rows), 1),
      entries / std::max<Real>(levels[0].entries, 1),
      hierarchy_->solves_coarsest_directly() ? "direct" : "smoothed"));
}

}  // namespace sstepcg
