#include "pc_amgjacobi/coarsening/candidates.hpp"

#include <petscdm.h>

namespace sstepcg {
namespace {

using Vectors = std::vector<HostArray<Scalar>>;

Vectors component_constants(Index rows, Index block_size) {
  Vectors vectors(block_size, HostArray<Scalar>(rows, 0));
  for (Index row = 0; row < rows; ++row) vectors[row % block_size][row] = 1;
  return vectors;
}

Vectors rigid_body_modes(Mat matrix, Index rows, Index block_size, const Coordinates& coordinates) {
  const Index dimension = coordinates.dimension;
  const Index nodes = rows / block_size;
  const auto points = static_cast<Index>(coordinates.values.size()) / dimension;
  const bool fits = points == nodes || points == rows;
  if (reduce_all(comm_of(matrix), fits ? 0 : 1, MPI_MAX) > 0) {
    fail(comm_of(matrix), PETSC_ERR_ARG_INCOMP,
         "PCSetCoordinates needs one point for each local block of the matrix, or for each local "
         "row");
  }
  const Index stride = dimension * (points == nodes ? 1 : block_size);
  Vectors vectors = component_constants(rows, block_size);
  for (Index a = 0; a < dimension; ++a) {
    for (Index b = a + 1; b < dimension; ++b) {
      HostArray<Scalar>& rotation = vectors.emplace_back(rows, 0);
      for (Index node = 0; node < nodes; ++node) {
        rotation[node * block_size + a] = -coordinates.values[node * stride + b];
        rotation[node * block_size + b] = coordinates.values[node * stride + a];
      }
    }
  }
  return vectors;
}

MatNullSpace near_null_space(PC pc) {
  MatNullSpace space = nullptr;
  check(MatGetNearNullSpace(pc->pmat, &space));
  DM dm = pc->dm;
  if (!dm) check(MatGetDM(pc->pmat, &dm));
  PetscInt fields = 0;
  if (dm) check(DMGetNumFields(dm, &fields));
  if (space || fields == 0) return space;
  PetscObject field = nullptr;
  PetscObject found = nullptr;
  check(DMGetField(dm, 0, nullptr, &field));
  for (const char* name : {"nearnullspace", "nullspace"}) {
    if (field && !found) check(PetscObjectQuery(field, name, &found));
  }
  return reinterpret_cast<MatNullSpace>(found);
}

Vectors vectors_of(MatNullSpace space, Index rows) {
  PetscBool has_constant = PETSC_FALSE;
  PetscInt count = 0;
  const Vec* basis = nullptr;
  check(MatNullSpaceGetVecs(space, &has_constant, &count, &basis));
  Vectors vectors;
  if (has_constant && count > 0) vectors.emplace_back(rows, 1);
  for (PetscInt k = 0; k < count; ++k) {
    PetscInt size = 0;
    check(VecGetLocalSize(basis[k], &size));
    if (reduce_all(comm_of(space), size == rows ? 0 : 1, MPI_MAX) > 0) {
      fail(comm_of(space), PETSC_ERR_ARG_SIZ,
           "The near-null vectors are not laid out as the matrix is");
    }
    const PetscScalar* entries = nullptr;
    check(VecGetArrayRead(basis[k], &entries));
    vectors.emplace_back(entries, entries + rows);
    check(VecRestoreArrayRead(basis[k], &entries));
  }
  return vectors;
}

}  // namespace

Candidates find_candidates(PC pc, const Coordinates& coordinates) {
  PetscInt rows = 0;
  PetscInt block_size = 1;
  check(MatGetLocalSize(pc->pmat, &rows, nullptr));
  check(MatGetBlockSize(pc->pmat, &block_size));

  Candidates candidates;
  if (coordinates.dimension > 1 && block_size >= coordinates.dimension) {
    candidates.vectors = rigid_body_modes(pc->pmat, rows, block_size, coordinates);
  } else if (MatNullSpace space = near_null_space(pc)) {
    candidates.vectors = vectors_of(space, rows);
  }
  if (candidates.vectors.empty() && block_size > 1)
    candidates.vectors = component_constants(rows, block_size);

  candidates.is_system = block_size > 1 || candidates.vectors.size() > 1;
  for (Index row = 0; candidates.is_system && row < rows; ++row)
    candidates.starts_node.push_back(row % block_size == 0 ? 1 : 0);
  return candidates;
}

}  // namespace sstepcg
