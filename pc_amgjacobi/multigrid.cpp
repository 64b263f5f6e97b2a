#include "pc_amgjacobi/multigrid.hpp"

#include "kernels/parallel/dense_columns.hpp"
#include "kernels/parallel/petsc_matrix.hpp"

namespace sstepcg {

Multigrid::Multigrid(PC pc, const SplitMatrix& entries, const Coordinates& coordinates,
                     const AmgSettings& settings)
    : space_(make_space_for(pc->pmat)), cycle_(*space_) {
  Arrangement::Start start;
  arrangement_.emplace(pc, entries, coordinates, settings.parts.reorders && on_host(), start);
  rows_ = start.matrix.own().scalar_rows();
  hierarchy_.emplace(std::move(start.matrix), numbering()->halo(), std::move(start.candidates),
                     on_host() ? settings : settings.for_device());
  resident_ = ResidentHierarchy::plan(*space_, entries, *arrangement_, *hierarchy_);
  load(pc);

  queue_.emplace(*space_, rows_);
  const Embedding* embedding = arrangement_->embedding();
  pool_ = ColumnPool(space_->kernels(), rows_, 2);
  if (embedding) {
    gather_.emplace(*space_, embedding->gather());
    scatter_.emplace(*space_, embedding->scatter());
  }
}

bool Multigrid::refresh(PC pc, const SplitMatrix& entries) {
  if (!arrangement_->fits(entries) || !hierarchy_->refresh_finest(arrangement_->apply(entries)))
    return false;
  const bool finest_may_round = hierarchy_->may_round(0);
  const auto growth = reuse_.diagonal_growth(hierarchy_->level(0));
  if (growth) {
    cycle_.load_finest(*hierarchy_);
    if (const auto scale = CoarseReuse::fitting_scale(cycle_, hierarchy_->level(0), *growth)) {
      cycle_.scale_coarse_levels(*scale);
      reuses_coarse_levels_ = true;
      finish_loading(pc);
      return true;
    }
  }
  if (!hierarchy_->refresh_coarse()) return false;
  if (resident_) resident_->follow(*hierarchy_);
  load(pc, growth && hierarchy_->may_round(0) == finest_may_round);
  return true;
}

bool Multigrid::refresh_on_device(PC pc) {
  if (!resident_ || !is_aij(pc->pmat)) return false;
  const SplitMatrix entries = entries_of(pc->pmat, space_.get());
  if (!arrangement_->fits(entries) || !resident_->refresh(entries, *hierarchy_, cycle_))
    return false;
  note_source(pc);
  return true;
}

void Multigrid::load(PC pc, bool has_finest) {
  cycle_.load(*hierarchy_, has_finest);
  reuse_ = CoarseReuse(*hierarchy_);
  reuses_coarse_levels_ = false;
  finish_loading(pc);
}

void Multigrid::finish_loading(PC pc) {
  signs_ = signs_of(space_->kernels(), hierarchy_->level(0));
  has_empty_rows_ = hierarchy_->level(0).diagonal.empty_rows > 0;
  hierarchy_->release_levels();
  note_source(pc);
}

void Multigrid::note_source(PC pc) {
  version_ = version_of(pc->pmat);
  block_state_ = state_of_blocks(pc->pmat);
}

void Multigrid::apply(Pipeline& queue, const Scalar* b, Scalar* x) {
  const Logged logged(Event::amg_apply);
  cycle_.apply(queue, b, x);
}

void Multigrid::apply(Vec b, Vec x) {
  with_entries(*space_, b, Access::read, [&](const Scalar* in) {
    with_entries(*space_, x, Access::write, [&](Scalar* out) { apply_in_user_order(in, out); });
  });
}

void Multigrid::apply_in_user_order(const Scalar* b, Scalar* x) {
  // The pipeline tells vectors apart by their addresses, which an empty Vec may lack.
  if (!rearranges() && rows_ > 0) {
    apply(*queue_, b, x);
    return queue_->flush();
  }
  pool_.release_all();
  Scalar* first = pool_.take();
  Scalar* second = pool_.take();
  from_user_order(b, first, second);
  apply(*queue_, first, second);
  queue_->flush();
  to_user_order(second, x, first);
}

void Multigrid::apply(Mat b, Mat x) {
  PetscInt columns = 0;
  check(MatGetSize(b, nullptr, &columns));
  ColumnPool wide(space_->kernels(), ColumnPool::stride_for(rows_) * most_lanes, 2);
  for (Index first = 0; first < columns; first += most_lanes) {
    const auto count = static_cast<int>(std::min<Index>(columns - first, most_lanes));
    if (count > 1) {
      apply_in_lanes(b, x, first, count, wide);
    } else {
      apply(DenseColumn(b, first, Access::read), DenseColumn(x, first, Access::write));
    }
  }
}

// Each of the two wide vectors holds plain ones while the other is interleaved.
void Multigrid::apply_in_lanes(Mat b, Mat x, Index first, int count, ColumnPool& wide) {
  wide.release_all();
  Scalar* in = wide.take();
  Scalar* out = wide.take();
  const std::size_t stride = ColumnPool::stride_for(rows_);
  Pipeline queue(*space_, rows_);
  queue.set_lanes(count > few_lanes ? most_lanes : few_lanes);
  Interleaving gather{Interleaving::to_wide, queue.lanes(), in};
  Interleaving scatter{Interleaving::from_wide, queue.lanes(), out};
  for (int k = 0; k < count; ++k) {
    gather.columns[k] = out + k * stride;
    scatter.columns[k] = in + k * stride;
    with_entries(*space_, DenseColumn(b, first + k, Access::read), Access::read,
                 [&](const Scalar* entries) { from_user_order(entries, gather.columns[k], in); });
  }
  queue.interleave(gather);
  apply(queue, in, out);
  queue.interleave(scatter);
  for (int k = 0; k < count; ++k) {
    with_entries(*space_, DenseColumn(x, first + k, Access::write), Access::write,
                 [&](Scalar* entries) { to_user_order(scatter.columns[k], entries, out); });
  }
}

void Multigrid::from_user_order(const Scalar* in, Scalar* out, Scalar* spare) {
  const Ordering* ordering = numbering()->ordering();
  if (gather_) gather_->apply({ordering ? spare : out, 1, in});
  if (ordering) ordering->to_new(gather_ ? spare : in, out);
  if (!rearranges()) space_->kernels().combine({out, 1, in}, {0, rows_});
}

void Multigrid::to_user_order(const Scalar* in, Scalar* out, Scalar* spare) {
  const Ordering* ordering = numbering()->ordering();
  if (ordering) ordering->to_old(in, scatter_ ? spare : out);
  if (scatter_) scatter_->apply({out, 1, ordering ? spare : in});
  if (!rearranges()) space_->kernels().combine({out, 1, in}, {0, rows_});
}

void Multigrid::view_levels(PetscViewer viewer) const {
  const std::vector<LevelSummary>& levels = hierarchy_->summary();
  if (block_size() > 1 || numbering()->ordering()) {
    check(PetscViewerASCIIPrintf(viewer, "  unknowns: %d to a node%s%s\n", block_size(),
                                 is_native() ? "" : ", gathered",
                                 numbering()->ordering() ? ", reordered" : ""));
  }
  if (reuses_coarse_levels_)
    check(PetscViewerASCIIPrintf(viewer, "  the coarse levels still fit, and were kept\n"));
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
