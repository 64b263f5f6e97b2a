#include "pc_amgjacobi/multigrid.hpp"

namespace sstepcg {
namespace {

OwnedMat as_aij(Mat matrix) {
  PetscInt rows = 0;
  PetscInt columns = 0;
  check(MatGetLocalSize(matrix, &rows, &columns));
  if (reduce_all(comm_of(matrix), rows == columns ? 0 : 1, MPI_MAX) > 0) {
    fail(comm_of(matrix), PETSC_ERR_ARG_SIZ,
         "amgjacobi needs a square matrix whose rows and columns are laid out alike");
  }
  if (is_aij(matrix)) return share(matrix);

  PetscBool has_rows = PETSC_FALSE;
  check(MatHasOperation(matrix, MATOP_GET_ROW, &has_rows));
  const bool converts = has_type(matrix, {MATIS, MATNEST}) ||
                        (converts_parallel_sell && has_type(matrix, {MATMPISELL}));
  if (!has_rows && !converts) {
    fail(comm_of(matrix), PETSC_ERR_SUP,
         std::string("amgjacobi needs the entries of the matrix, which type ") +
             object(matrix)->type_name +
             " does not give. Pass an assembled matrix as Pmat: KSPSetOperators(ksp, A, Pmat)");
  }
  // PETSc converts these by taking them apart and assembling them again, which counts as an edit.
  OwnedMat copy;
  if (has_type(matrix, {MATMPIBAIJ, MATMPISBAIJ, MATMPISELL}))
    check(MatDuplicate(matrix, MAT_COPY_VALUES, copy.out()));
  OwnedMat converted;
  check(MatConvert(copy ? static_cast<Mat>(copy) : matrix, MATAIJ, MAT_INITIAL_MATRIX,
                   converted.out()));
  return converted;
}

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

void Multigrid::set_up(PC pc) {
  const Logged logged(Event::amg_setup);
  pc->failedreason = PC_NOERROR;
  failure_.clear();
  try {
    build(pc, as_aij(pc->pmat));
  } catch (const BadDiagonal& bad) {
    discard();
    failure_ = bad.message;
    pc->failedreason = bad.reason;
    if (pc->erroriffailure) fail(comm_of(pc), PETSC_ERR_MAT_LU_ZRPVT, "amgjacobi: " + failure_);
    check(PetscInfo(pc, "amgjacobi failed: %s\n", failure_.c_str()));
  } catch (...) {
    discard();
    throw;
  }
}

void Multigrid::build(PC pc, Mat aij) {
  const bool same_pattern = hierarchy_ && pc->setupcalled && pc->flag == SAME_NONZERO_PATTERN;
  if (!same_pattern || !hierarchy_->refresh(aij)) {
    discard();
    hierarchy_.emplace(aij, find_candidates(pc, coordinates), settings);
    cycle_.emplace(make_space_for(sample_vector(pc->pmat)));
  }
  cycle_->load(*hierarchy_);
  hierarchy_->release_levels();
  if (cycle_->space().kernels().on_host() || device_b_) return;
  check(MatCreateVecs(pc->pmat, device_x_.out(), device_b_.out()));
}

void Multigrid::discard() {
  cycle_.reset();
  hierarchy_.reset();
  device_b_ = {};
  device_x_ = {};
}

void Multigrid::apply(Vec b, Vec x) {
  const Logged logged(Event::amg_apply);
  if (!cycle_) return check(fill_with_infinity(x));
  if (!device_b_ || (is_on_device(b) && is_on_device(x))) return apply_in_place(b, x);
  check(VecCopy(b, device_b_));
  apply_in_place(device_b_, device_x_);
  check(VecCopy(device_x_, x));
}

void Multigrid::apply_in_place(Vec b, Vec x) {
  with_entries(cycle_->space(), b, Access::read, [&](const Scalar* in) {
    with_entries(cycle_->space(), x, Access::write, [&](Scalar* out) { cycle_->apply(in, out); });
  });
}

void Multigrid::view_levels(PetscViewer viewer) const {
  if (!failure_.empty())
    check(PetscViewerASCIIPrintf(viewer, "  set-up failed: %s\n", failure_.c_str()));
  if (!cycle_) return;
  const std::vector<LevelSummary>& levels = hierarchy_->summary();
  check(PetscViewerASCIIPrintf(viewer, "  level         rows       nonzeros  ranks  visits\n"));
  Real rows = 0;
  Real entries = 0;
  for (int k = 0; k < length(levels); ++k) {
    check(PetscViewerASCIIPrintf(viewer, "  %5d %12" PetscInt_FMT " %14.0f %6d %7d\n", k,
                                 levels[k].rows, levels[k].entries, levels[k].ranks,
                                 cycle_->visits(k)));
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
