#include "pc_amgjacobi/coarsening/candidates.hpp"

#include <petscdm.h>

#include <algorithm>
#include <array>

namespace sstepcg {
namespace {

Candidates zeros(Index rows, int count) {
  return {count, HostArray<Scalar>(static_cast<std::size_t>(rows) * count, 0), false};
}

Candidates translations(Index rows, int node_size, int count) {
  Candidates candidates = zeros(rows, count);
  for (std::ptrdiff_t row = 0; row < rows; ++row)
    candidates.values[row * count + row % node_size] = 1;
  return candidates;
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

}  // namespace

Candidates attached_candidates(PC pc) {
  MatNullSpace space = near_null_space(pc);
  PetscBool has_constant = PETSC_FALSE;
  PetscInt count = 0;
  const Vec* basis = nullptr;
  if (space) check(MatNullSpaceGetVecs(space, &has_constant, &count, &basis));
  if (count == 0) return {};

  PetscInt rows = 0;
  check(MatGetLocalSize(pc->pmat, &rows, nullptr));
  const bool fit =
      std::all_of(basis, basis + count, [&](Vec vector) { return local_size(vector) == rows; });
  if (reduce_all(comm_of(pc), fit ? 0 : 1, MPI_MAX) > 0)
    fail(comm_of(pc), PETSC_ERR_ARG_SIZ, "The near-null vectors are not laid out as the matrix is");
  const int first = has_constant ? 1 : 0;
  Candidates candidates = translations(rows, 1, first + static_cast<int>(count));
  for (PetscInt k = 0; k < count; ++k) {
    const PetscScalar* entries = nullptr;
    check(VecGetArrayRead(basis[k], &entries));
    for (std::ptrdiff_t row = 0; row < rows; ++row)
      candidates.values[row * candidates.count + first + k] = entries[row];
    check(VecRestoreArrayRead(basis[k], &entries));
  }
  return candidates;
}

Candidates component_constants(Index rows, int node_size) {
  return translations(rows, node_size, node_size);
}

bool coordinates_fit(MPI_Comm comm, const Coordinates& coordinates, Index rows, int node_size) {
  const auto points = static_cast<Index>(coordinates.values.size()) / coordinates.dimension;
  return reduce_all(comm, points == rows / node_size || points == rows ? 0 : 1, MPI_MAX) == 0;
}

Candidates rigid_body_modes(MPI_Comm comm, const Coordinates& coordinates, Index rows,
                            int node_size) {
  const auto dimension = static_cast<int>(coordinates.dimension);
  const std::vector<Real>& values = coordinates.values;
  // Far from the origin, a rotation about it would be all but a translation.
  std::array<Real, 4> centre = {0, 0, 0, static_cast<Real>(values.size()) / dimension};
  for (std::size_t k = 0; k < values.size(); ++k) centre[k % dimension] += values[k];
  reduce_all(comm, centre.data(), length(centre), MPI_SUM);

  const int count = node_size + dimension * (dimension - 1) / 2;
  Candidates modes = translations(rows, node_size, count);
  const std::ptrdiff_t nodes = rows / node_size;
  for (std::ptrdiff_t node = 0; node < nodes; ++node) {
    const Real* point = &values[node * (values.size() / nodes)];
    Scalar* rotation = &modes.values[node * node_size * count + node_size];
    for (std::ptrdiff_t a = 0; a < dimension; ++a) {
      for (std::ptrdiff_t b = a + 1; b < dimension; ++b, ++rotation) {
        rotation[a * count] = centre[b] / centre[3] - point[b];
        rotation[b * count] = point[a] - centre[a] / centre[3];
      }
    }
  }
  return modes;
}

}  // namespace sstepcg
