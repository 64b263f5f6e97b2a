#include "kernels/parallel/split_matrix.hpp"

#include <petsc/private/matimpl.h>

#include <algorithm>

namespace sstepcg {
namespace {

struct Blocks {
  Mat own = nullptr;
  Mat ghost = nullptr;
  const PetscInt* ghost_columns = nullptr;
};

bool derives_from(Mat matrix, const char* type) {
  PetscBool derives = PETSC_FALSE;
  check(PetscObjectBaseTypeCompare(object(matrix), type, &derives));
  return derives;
}

Blocks blocks_of(Mat aij) {
  Blocks blocks{aij};
  if (derives_from(aij, MATMPIAIJ)) {
    check(MatMPIAIJGetSeqAIJ(aij, &blocks.own, &blocks.ghost, &blocks.ghost_columns));
  }
  return blocks;
}

// The arrays stay valid after they are restored, until the matrix changes. Restoring at once
// leaves the matrix free for PETSc's own use.
CsrView view_of(Mat block) {
  CsrView view;
  check(MatGetLocalSize(block, &view.rows, &view.columns));
  PetscInt rows = 0;
  PetscBool done = PETSC_FALSE;
  const PetscInt* start = nullptr;
  const PetscInt* column = nullptr;
  const PetscScalar* value = nullptr;
  check(MatGetRowIJ(block, 0, PETSC_FALSE, PETSC_FALSE, &rows, &start, &column, &done));
  if (!done) fail(PETSC_COMM_SELF, PETSC_ERR_SUP, "The matrix does not expose its rows");
  check(MatSeqAIJGetArrayRead(block, &value));
  view.start = start;
  view.column = column;
  view.value = value;
  check(MatSeqAIJRestoreArrayRead(block, &value));
  check(MatRestoreRowIJ(block, 0, PETSC_FALSE, PETSC_FALSE, &rows, &start, &column, &done));
  return view;
}

}  // namespace

OwnedLayout make_layout(MPI_Comm comm, Index local_size) {
  OwnedLayout layout;
  check(PetscLayoutCreateFromSizes(comm, local_size, PETSC_DECIDE, 1, layout.out()));
  return layout;
}

OwnedLayout share(PetscLayout layout) {
  OwnedLayout shared;
  check(PetscLayoutReference(layout, shared.out()));
  return shared;
}

SplitMatrix::SplitMatrix(Mat aij)
    : row_layout_(share(aij->rmap)), column_layout_(share(aij->cmap)), source_(share(aij)) {
  const Blocks blocks = blocks_of(aij);
  own_ = view_of(blocks.own);
  if (!blocks.ghost) return;
  ghost_ = view_of(blocks.ghost);
  ghost_columns_.assign(blocks.ghost_columns, blocks.ghost_columns + ghost_.columns);
}

SplitMatrix::SplitMatrix(PetscLayout rows, PetscLayout columns, Csr own, Csr ghost,
                         std::vector<Index> ghost_columns)
    : row_layout_(share(rows)),
      column_layout_(share(columns)),
      ghost_columns_(std::move(ghost_columns)),
      own_storage_(std::move(own)),
      ghost_storage_(std::move(ghost)) {
  own_ = own_storage_.view();
  ghost_ = ghost_storage_.view();
}

Csr SplitMatrix::global_rows() const {
  Csr global;
  global.columns = column_layout()->N;
  for (Index row = 0; row < own_.rows; ++row) {
    for (Index k = own_.start[row]; k < own_.start[row + 1]; ++k) {
      global.append(column_layout()->rstart + own_.column[k], own_.value[k]);
    }
    if (ghost_.entries() > 0) {
      for (Index k = ghost_.start[row]; k < ghost_.start[row + 1]; ++k) {
        global.append(ghost_columns_[ghost_.column[k]], ghost_.value[k]);
      }
    }
    global.end_row();
  }
  sort_rows(global);
  return global;
}

OwnedMat SplitMatrix::to_petsc() const {
  if (source_ && has_type(source_, {MATSEQAIJ, MATMPIAIJ})) return share(source_);
  const Csr global = global_rows();
  PetscLayout columns = column_layout();
  OwnedMat matrix;
  check(MatCreate(comm(), matrix.out()));
  check(MatSetSizes(matrix, own_.rows, columns->n, row_layout()->N, columns->N));
  check(MatSetType(matrix, MATAIJ));
  const auto fill =
      size_of(comm()) > 1 ? MatMPIAIJSetPreallocationCSR : MatSeqAIJSetPreallocationCSR;
  check(fill(matrix, global.start.data(), global.column.data(), global.value.data()));
  return matrix;
}

SplitMatrix split_columns(PetscLayout rows, PetscLayout columns, const CsrView& global) {
  const auto is_own = [&](Index column) {
    return column >= columns->rstart && column < columns->rend;
  };
  std::vector<Index> ghosts;
  std::remove_copy_if(global.column, global.column + global.entries(), std::back_inserter(ghosts),
                      is_own);
  sort_unique(ghosts);

  Csr own;
  Csr ghost;
  own.columns = columns->n;
  ghost.columns = length(ghosts);
  for (Index row = 0; row < global.rows; ++row) {
    for (Index k = global.start[row]; k < global.start[row + 1]; ++k) {
      if (is_own(global.column[k])) {
        own.append(global.column[k] - columns->rstart, global.value[k]);
      } else {
        ghost.append(place_in(ghosts, global.column[k]), global.value[k]);
      }
    }
    own.end_row();
    ghost.end_row();
  }
  return {rows, columns, std::move(own), std::move(ghost), std::move(ghosts)};
}

bool is_aij(Mat matrix) {
  return derives_from(matrix, MATSEQAIJ) || derives_from(matrix, MATMPIAIJ);
}

bool multiplies_as_stored(Mat matrix) {
  if (!has_type(matrix, {MATSEQAIJ, MATMPIAIJ, MATSEQAIJCUSPARSE, MATMPIAIJCUSPARSE})) return false;
  if (!matrix->assembled || matrix->factortype != MAT_FACTOR_NONE) return false;
  OwnedMat untouched;
  check(MatCreate(PETSC_COMM_SELF, untouched.out()));
  check(MatSetSizes(untouched, 0, 0, 0, 0));
  check(MatSetType(untouched, object(matrix)->type_name));
  return matrix->ops->mult == static_cast<Mat>(untouched)->ops->mult;
}

PetscObjectState state_of_blocks(Mat aij) {
  const Blocks blocks = blocks_of(aij);
  return state_of(blocks.own) + (blocks.ghost ? state_of(blocks.ghost) : 0);
}

}  // namespace sstepcg
