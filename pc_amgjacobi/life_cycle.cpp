#include "pc_amgjacobi/life_cycle.hpp"

#include <petsc/private/matimpl.h>

#include "kernels/parallel/dense_columns.hpp"
#include "kernels/parallel/petsc_matrix.hpp"

namespace sstepcg {
namespace {

constexpr const char* rotations_advice =
    "this looks like elasticity with no rotations attached, which costs steps: call "
    "MatSetNearNullSpace() with MatNullSpaceCreateRigidBody(), or PCSetCoordinates()";

OwnedMat readable(Mat matrix) {
  PetscInt rows = 0;
  PetscInt columns = 0;
  check(MatGetLocalSize(matrix, &rows, &columns));
  if (reduce_all(comm_of(matrix), rows == columns ? 0 : 1, MPI_MAX) > 0) {
    fail(comm_of(matrix), PETSC_ERR_ARG_SIZ,
         "amgjacobi needs a square matrix whose rows and columns are laid out alike");
  }
  if (has_readable_entries(matrix)) return share(matrix);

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
  if (has_type(matrix, {MATMPISBAIJ, MATMPISELL}))
    check(MatDuplicate(matrix, MAT_COPY_VALUES, copy.out()));
  OwnedMat converted;
  check(MatConvert(copy ? static_cast<Mat>(copy) : matrix, MATAIJ, MAT_INITIAL_MATRIX,
                   converted.out()));
  return converted;
}

std::vector<Index> find_empty_rows(const SplitMatrix& entries) {
  std::vector<Index> rows;
  for (Index row = 0; row < entries.own().rows; ++row) {
    bool is_empty = true;
    entries.visit_row(
        row, [&](Index /*column*/, Block entry) { is_empty &= *entry.first == Scalar{0}; });
    if (is_empty) rows.push_back(row);
  }
  return rows;
}

}  // namespace

void LifeCycle::set_up(PC pc) {
  const Logged logged(Event::amg_setup);
  pc->failedreason = PC_NOERROR;
  failure_.clear();
  try {
    stayed_on_device_ = may_refresh(pc) && multigrid_->refresh_on_device(pc);
    if (!stayed_on_device_) build(pc, entries_of(readable(pc->pmat)));
  } catch (const BadDiagonal& bad) {
    discard();
    report_failure(pc, bad, pc->erroriffailure);
  } catch (...) {
    discard();
    throw;
  }
}

bool LifeCycle::may_refresh(PC pc) const {
  return multigrid_ && pc->setupcalled && pc->flag == SAME_NONZERO_PATTERN;
}

void LifeCycle::build(PC pc, const SplitMatrix& entries) {
  try {
    if (!may_refresh(pc) || !multigrid_->refresh(pc, entries)) {
      multigrid_.emplace(pc, entries, coordinates, settings);
      check(PetscInfo(pc, "amgjacobi made new aggregates\n"));
      if (multigrid_->lacks_rotations()) check(PetscInfo(pc, "amgjacobi: %s\n", rotations_advice));
    }
  } catch (const BadDiagonal&) {
    // Finds the fault again, to name its row in the user's numbering.
    finest_diagonal(entries, Halo(entries), settings.parts);
    throw;
  }
  empty_rows_ = multigrid_->has_empty_rows() ? find_empty_rows(entries) : std::vector<Index>();
}

void LifeCycle::report_failure(PC pc, const BadDiagonal& bad, bool as_error) {
  failure_ = bad.message;
  pc->failedreason = bad.reason;
  if (as_error) fail(comm_of(pc), PETSC_ERR_MAT_LU_ZRPVT, "amgjacobi: " + failure_);
  check(PetscInfo(pc, "amgjacobi failed: %s\n", failure_.c_str()));
}

void LifeCycle::begin_solve(PC pc, KSP ksp, Vec b) {
  if (!multigrid_ || !multigrid_->has_empty_rows()) return;
  if (!std::exchange(failure_, {}).empty()) {
    pc->failedreason = PC_NOERROR;
    ksp->reason = KSP_CONVERGED_ITERATING;
  }
  // A smoother or an inner solver that tests nothing may be given any vector.
  if (ksp->normtype == KSP_NORM_NONE) return;
  Real squares = 0;
  Real first = std::numeric_limits<Real>::infinity();
  with_entries(*make_host_space(), b, Access::read, [&](const Scalar* entries) {
    for (const Index row : empty_rows_) {
      squares += std::norm(entries[row]);
      if (entries[row] != Scalar{0})
        first = std::min(first, static_cast<Real>(pc->pmat->rmap->rstart + row));
    }
  });
  const Real load = std::sqrt(reduce_all(comm_of(pc), squares, MPI_SUM));
  if (!(load > ksp->abstol)) return;
  Real norm = 0;
  check(VecNorm(b, NORM_2, &norm));
  if (load <= ksp->rtol * norm) return;
  const auto row = static_cast<Index>(reduce_all(comm_of(pc), first, MPI_MIN));
  report_failure(
      pc, {PC_FACTOR_NUMERIC_ZEROPIVOT, "row " + std::to_string(row) + " is empty, but has a load"},
      false);
  ksp->reason = KSP_DIVERGED_PC_FAILED;
  refuses_load_ = true;
}

void LifeCycle::apply(Vec b, Vec x) {
  if (!multigrid_ || refuses_load_) return check(fill_with_infinity(x));
  multigrid_->apply(b, x);
}

void LifeCycle::apply(Mat b, Mat x) {
  if (multigrid_ && !refuses_load_) return multigrid_->apply(b, x);
  for (Index column = 0; column < x->cmap->N; ++column)
    check(fill_with_infinity(DenseColumn(x, column, Access::write)));
}

std::vector<OwnedMat> LifeCycle::prolongators(PC pc) const {
  if (multigrid_) return multigrid_->prolongators();
  fail(comm_of(pc), PETSC_ERR_ARG_WRONGSTATE,
       "amgjacobi has no levels: " + (failure_.empty() ? "call PCSetUp() first" : failure_));
}

std::vector<OwnedMat> LifeCycle::coarse_operators(PC pc) const {
  const std::vector<OwnedMat> transfers = prolongators(pc);
  return petsc_coarse_operators(entries_of(readable(pc->pmat)), transfers);
}

NativePreconditioner* LifeCycle::native() {
  return multigrid_ && multigrid_->is_native() && !refuses_load_ ? &*multigrid_ : nullptr;
}

void LifeCycle::view(PetscViewer viewer) const {
  if (!failure_.empty())
    check(PetscViewerASCIIPrintf(viewer, "  %s failed: %s\n", multigrid_ ? "solve" : "set-up",
                                 failure_.c_str()));
  if (!multigrid_) return;
  if (multigrid_->lacks_rotations())
    check(PetscViewerASCIIPrintf(viewer, "  %s\n", rotations_advice));
  if (stayed_on_device_)
    check(PetscViewerASCIIPrintf(viewer, "  new values were taken on the device\n"));
  multigrid_->view_levels(viewer);
}

}  // namespace sstepcg
