#include "pc_amgjacobi/arrangement.hpp"

#include "kernels/parallel/blocked_matrix.hpp"
#include "pc_amgjacobi/coarsening/nodes.hpp"

namespace sstepcg {

Arrangement::Arrangement(PC pc, const SplitMatrix& entries, const Coordinates& coordinates,
                         bool may_reorder, Start& start)
    : pattern_(entries.pattern()) {
  MPI_Comm comm = entries.comm();
  PetscInt declared = 1;
  check(MatGetBlockSize(pc->pmat, &declared));
  Candidates& candidates = start.candidates = attached_candidates(pc);
  const Nodes nodes = find_nodes(entries, static_cast<int>(declared), candidates.count > 1);
  node_size_ = nodes.size;

  // As in GAMG, coordinates come first.
  const Index rows = entries.own().rows;
  if (coordinates.dimension > 1 && nodes.size >= coordinates.dimension && !nodes.rows) {
    if (coordinates_fit(comm, coordinates, rows, nodes.size)) {
      candidates = rigid_body_modes(comm, coordinates, rows, nodes.size);
    } else if (declared > 1) {
      fail(comm, PETSC_ERR_ARG_INCOMP,
           "PCSetCoordinates needs one point for each local block of the matrix, or for each local "
           "row");
    }
  }
  if (nodes.rows) {
    embedding_.emplace(entries, *nodes.rows);
    if (!candidates.is_constant)
      candidates.values = embedding_->apply(candidates.values, candidates.count);
  }

  SplitMatrix matrix = in_nodes(entries);
  if (candidates.is_constant && nodes.size > 1)
    candidates = component_constants(matrix.own().scalar_rows(), nodes.size);
  lacks_rotations_ = nodes.look_like_displacements && candidates.count <= nodes.size;
  const bool reorders =
      may_reorder && reduce_all(comm, is_scattered(matrix.own()) ? 1 : 0, MPI_MAX) > 0;
  numbering_ = std::make_shared<const Numbering>(matrix, reorders);
  start.matrix = numbering_->apply(std::move(matrix));
  if (!reorders || candidates.is_constant) return;
  const HostArray<Scalar> before = candidates.values;
  numbering_->ordering()->to_new(before.data(), candidates.values.data(), candidates.count);
}

bool Arrangement::fits(const SplitMatrix& entries) const {
  return reduce_all(entries.comm(), entries.pattern() == pattern_ ? 1 : 0, MPI_MIN) > 0;
}

SplitMatrix Arrangement::in_nodes(const SplitMatrix& entries) const {
  return in_blocks(embedding_ ? embedding_->apply(entries) : entries.shared(), node_size_);
}

}  // namespace sstepcg
