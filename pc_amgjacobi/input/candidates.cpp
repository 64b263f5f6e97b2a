#include "pc_amgjacobi/input/candidates.hpp"

#include <petscdmplex.h>

#include "pc_amgjacobi/input/input_passes.hpp"

namespace sstepcg {
namespace {

Index rows_of(PC pc) {
  PetscInt rows = 0;
  check(MatGetLocalSize(pc->pmat, &rows, nullptr));
  return rows;
}

Candidates translations(Executor executor, Index rows, int node_size, int count) {
  Candidates candidates{count, executor.array<Scalar>(static_cast<std::size_t>(rows) * count),
                        false};
  executor.for_each<write_translations>(rows, node_size, count, candidates.values);
  return candidates;
}

/// The matrix's comes first: a KSP makes an empty one for its PC when it is merely asked.
DM dm_of(PC pc) {
  DM dm = nullptr;
  check(MatGetDM(pc->pmat, &dm));
  return pc->dm && !(dm && has_type(pc->dm, {DMSHELL})) ? pc->dm : dm;
}

/// Null unless the DM has fields.
PetscObject first_field(DM dm) {
  PetscInt fields = 0;
  PetscObject field = nullptr;
  if (dm) check(DMGetNumFields(dm, &fields));
  if (fields > 0) check(DMGetField(dm, 0, nullptr, &field));
  return field;
}

MatNullSpace near_null_space(PC pc) {
  MatNullSpace space = nullptr;
  check(MatGetNearNullSpace(pc->pmat, &space));
  if (space) return space;
  PetscObject field = first_field(dm_of(pc));
  PetscObject found = nullptr;
  for (const char* name : {"nearnullspace", "nullspace"}) {
    if (field && !found) check(PetscObjectQuery(field, name, &found));
  }
  return reinterpret_cast<MatNullSpace>(found);
}

/// Nothing if the vectors are not laid out as the matrix is.
std::optional<Candidates> vectors_of(MatNullSpace null_space, PC pc, MemorySpace& space) {
  PetscBool has_constant = PETSC_FALSE;
  PetscInt count = 0;
  const Vec* basis = nullptr;
  if (null_space) check(MatNullSpaceGetVecs(null_space, &has_constant, &count, &basis));
  if (count == 0) return Candidates{};

  const Index rows = rows_of(pc);
  const auto fits = [&](Vec vector) { return local_size(vector) == rows; };
  if (!on_every_rank(comm_of(pc), std::all_of(basis, basis + count, fits))) return {};
  const Executor executor = space.kernels().executor();
  const int first = has_constant ? 1 : 0;
  Candidates candidates = translations(executor, rows, 1, first + static_cast<int>(count));
  for (PetscInt k = 0; k < count && rows > 0; ++k) {
    with_entries(space, basis[k], Access::read, [&](const Scalar* entries) {
      executor.for_each<write_candidate>(rows, entries, candidates.count,
                                         candidates.values.data() + first + k);
    });
  }
  if (candidates.count > 1) return candidates;
  // Many programs give the constant as a vector, rounded by its normalisation.
  const Tally range =
      reduce_all(comm_of(pc), executor.tally<measure_range>(rows, candidates.values));
  const bool is_constant = range.most[0] + range.most[1] < 1e-10 * std::abs(range.most[1]);
  return is_constant ? Candidates{} : std::move(candidates);
}

/// `coordinates` are so many numbers in the executor's memory.
std::optional<Candidates> modes_at(PC pc, Executor executor, const Scalar* coordinates,
                                   Index numbers, int dimension, Index rows, int node_size) {
  const Index nodes = rows / node_size;
  if (!on_every_rank(comm_of(pc), numbers == nodes * dimension || numbers == rows * dimension))
    return {};
  const Points points{coordinates, nodes > 0 ? numbers / nodes : 0, dimension};
  const Tally all = reduce_all(comm_of(pc), executor.tally<add_point>(nodes, points));
  Candidates modes =
      translations(executor, rows, node_size, node_size + dimension * (dimension - 1) / 2);
  executor.for_each<write_rotations>(nodes, points, all, node_size, modes.count, modes.values);
  return modes;
}

/// Whether the DM's unknowns are those of one finite-element field.
bool has_one_element_field(DM dm) {
  PetscInt fields = 0;
  check(DMGetNumFields(dm, &fields));
  return fields == 1 && has_type(dm, {DMPLEX}) && first_field(dm)->classid == PETSCFE_CLASSID;
}

}  // namespace

Candidates attached_candidates(PC pc, MemorySpace& space) {
  if (auto candidates = vectors_of(near_null_space(pc), pc, space)) return std::move(*candidates);
  fail(comm_of(pc), PETSC_ERR_ARG_SIZ, "The near-null vectors are not laid out as the matrix is");
}

Candidates component_constants(Executor executor, Index rows, int node_size) {
  return translations(executor, rows, node_size, node_size);
}

std::optional<Candidates> rigid_body_modes(PC pc, MemorySpace& space,
                                           const Coordinates& coordinates, Index rows,
                                           int node_size) {
  const Executor executor = space.kernels().executor();
  return modes_at(pc, executor, executor.copy_of(coordinates.values).data(),
                  length(coordinates.values), static_cast<int>(coordinates.dimension), rows,
                  node_size);
}

std::optional<Candidates> rigid_body_modes_of_dm(PC pc, MemorySpace& space, int node_size) {
  DM dm = dm_of(pc);
  Vec coordinates = nullptr;
  PetscInt dimension = 0;
  if (dm && has_type(dm, {DMDA, DMPLEX})) check(DMGetCoordinates(dm, &coordinates));
  if (coordinates) check(DMGetCoordinateDim(dm, &dimension));
  if (dimension != node_size) return {};
  // Such a DM's coordinates are those of the vertices, and only PETSc knows where its unknowns lie.
  if (has_one_element_field(dm)) {
    PetscInt components = 0;
    check(PetscFEGetNumComponents(reinterpret_cast<PetscFE>(first_field(dm)), &components));
    if (components != dimension) return {};
    Owned<MatNullSpace, MatNullSpaceDestroy> modes;
    check(DMPlexCreateRigidBody(dm, 0, modes.out()));
    return vectors_of(modes, pc, space);
  }
  std::optional<Candidates> modes;
  with_entries(space, coordinates, Access::read, [&](const Scalar* entries) {
    modes = modes_at(pc, space.kernels().executor(), entries, local_size(coordinates), node_size,
                     rows_of(pc), node_size);
  });
  return modes;
}

}  // namespace sstepcg
